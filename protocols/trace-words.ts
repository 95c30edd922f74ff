// How traces name numbers, and show text that a subscriber chose.

export function nameOf(names: Record<string, number>, value: number): string | undefined {
  return Object.keys(names).find((name) => names[name] === value);
}

export function codeName(names: Record<string, number>, code: number): string {
  return nameOf(names, code)?.replace(/(?<=[a-z])(?=[A-Z])/g, '-') ?? `code ${code}`;
}

/** JSON leaves C1 controls and direction marks as they are, and terminals obey them. */
export function quote(text: string | Buffer): string {
  const escape = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;
  return JSON.stringify(text.toString()).replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, escape);
}
