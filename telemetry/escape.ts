// User names and circuit IDs come from subscribers. Whatever they hold, they must stay text where they are shown.

/** Controls (with C1), format characters (with the bidi ones), separators, lone surrogates and private-use characters. */
const UNSAFE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}\p{Co}\ufffe\uffff]/gu;

/** Spells out, as JSON would, every character that could steer a terminal or reorder a line. */
export function escapeUnsafe(text: string): string {
  return text.replace(UNSAFE, (character) =>
    character
      .split('')
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
      .join(''),
  );
}

/** It parses to the same value afterwards. The only line breaks that JSON has are those of its layout. */
export function escapeJson(json: string): string {
  return json.replace(/[^\n -~]+/g, escapeUnsafe);
}
