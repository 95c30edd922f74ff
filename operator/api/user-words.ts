// How each program cuts a line of its secrets file into words.

export interface Dialect {
  readonly quotes: string;
  /** Matches, at a backslash, the whole escape. */
  readonly escape: RegExp;
  unescape(sequence: string): string;
  /** A backslash at the end of a line joins the next one to it. */
  readonly joinsLines: boolean;
}

/** ppp(8): double quotes only, and a backslash makes any character an ordinary one. */
export const freeBsdPpp: Dialect = { quotes: '"', escape: /\\(.?)/sy, unescape: (next) => next, joinsLines: false };

const CONTROLS: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', s: ' ', t: '\t' };

/** pppd(8): either quote, and C's escapes. Numeric escapes are bytes, so a run of them is read as UTF-8. */
export const pppd: Dialect = {
  quotes: '"\'',
  escape: /\\((?:[0-7]{1,3}|x[0-9a-fA-F]{1,2})(?:\\(?:[0-7]{1,3}|x[0-9a-fA-F]{1,2})){0,254}|.?)/sy,
  unescape(sequence) {
    if (!/^([0-7]|x.)/.test(sequence)) return CONTROLS[sequence] ?? sequence;
    const bytes = sequence.split('\\').map((code) => Number(code.startsWith('x') ? `0${code}` : `0o${code}`));
    return Buffer.from(bytes).toString();
  },
  joinsLines: true,
};

export interface Entry {
  readonly line: number;
  readonly words: string[];
  /** Unlike in pppd, the quote ends with its line, so that it cannot swallow other users. */
  readonly openQuote: boolean;
}

/** The lines that hold any word. Outside quotes, `#` starts a comment, even in the middle of a word. */
export function* entries(text: string, dialect: Dialect): Generator<Entry> {
  let at = 0;
  for (let line = 1; at < text.length; line++, at++) {
    const first = line;
    const words: string[] = [];
    let word: string | undefined;
    let quote = '';
    let comment = false;
    for (; at < text.length && text[at] !== '\n'; at++) {
      const character = text.charAt(at);
      if (comment) continue;
      if (character === '\\' && text[at + 1] === '\n') {
        if (!dialect.joinsLines) continue;
        at++;
        line++;
      } else if (character === '\\') {
        dialect.escape.lastIndex = at;
        const sequence = dialect.escape.exec(text)?.[1] ?? '';
        word = (word ?? '') + dialect.unescape(sequence);
        at += sequence.length;
      } else if (quote ? character === quote : dialect.quotes.includes(character)) {
        quote = quote ? '' : character;
        word ??= '';
      } else if (quote || !' \t#'.includes(character)) {
        word = (word ?? '') + character;
      } else {
        if (word !== undefined) words.push(word);
        word = undefined;
        comment = character === '#';
      }
    }
    if (word !== undefined) words.push(word);
    if (words.length > 0) yield { line: first, words, openQuote: quote !== '' };
  }
}
