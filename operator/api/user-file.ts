import { isIPv4 } from 'node:net';
import { gunzipSync } from 'node:zlib';
import type { User } from '../../proto/generated/index.ts';
import { decodeText, mebibytes, NOT_UTF8, UNREADABLE } from './text.ts';
import { entries, freeBsdPpp, pppd, type Entry } from './user-words.ts';

export type UserFormat = 'PppSecret' | 'ChapSecrets';

export const LARGEST_USER_FILE: number = 16 * 2 ** 20;
export const MOST_USERS = 250_000;
const MOST_NOTES = 100;
/** Workers refuse a longer name at login, as it would not fit a RADIUS attribute (RFC 2865, section 5). */
const MAX_NAME_BYTES = 253;
const MAX_PASSWORD_BYTES = 255;

export interface UserFileOptions {
  readonly format: UserFormat;
  /** What the server column of chap-secrets may hold, besides `*`. */
  readonly serverNames: readonly string[];
  readonly gateway?: string | undefined;
}

/** No message quotes the file: in a line with a column missing, any word may be the password. */
export interface LineNote {
  readonly line: number;
  readonly message: string;
}

export type UserFile = { readonly users: User[]; readonly notes: LineNote[] } | { readonly refusal: string };

interface Row {
  readonly user: User;
  readonly line: number;
  /** pppd prefers a line that names the server to one with `*`. */
  readonly namesServer: boolean;
  readonly remark?: string | undefined;
}

export function formatOfKey(key: string): UserFormat {
  return /(chap|pap)[-_.]?secrets/i.test(key) ? 'ChapSecrets' : 'PppSecret';
}

/** A line that cannot be used is skipped with a note; only the file as a whole can be refused. */
export function readUserFile(bytes: Uint8Array, options: UserFileOptions): UserFile {
  const plain = unpack(bytes);
  if (typeof plain === 'string') return { refusal: plain };
  const rows = new Map<string, Row>();
  const notes: LineNote[] = [];
  const note = (line: number, message: string): void => {
    if (notes.length < MOST_NOTES) notes.push({ line, message });
    else if (notes.length === MOST_NOTES) notes.push({ line, message: 'this and further faulty lines are not listed' });
  };

  for (const entry of entries(decodeText(plain), options.format === 'ChapSecrets' ? pppd : freeBsdPpp)) {
    const row = readRow(entry, options);
    if (typeof row === 'string') {
      note(entry.line, `skipped: it ${row}`);
      continue;
    }
    const earlier = rows.get(row.user.name);
    if (earlier && (earlier.namesServer || !row.namesServer)) {
      note(row.line, `skipped: line ${earlier.line} has the same user`);
      continue;
    }
    if (row.remark) note(row.line, row.remark);
    rows.set(row.user.name, row);
    if (rows.size > MOST_USERS) return { refusal: `has more than ${MOST_USERS} users; keep so many in RADIUS` };
  }

  const holders = new Map<string, number>();
  const users: User[] = [];
  for (const { user, line } of rows.values()) {
    const holder = holders.get(user.address);
    if (holder) note(line, `line ${holder} has the same address, so only one of the two can be online`);
    else if (user.address) holders.set(user.address, line);
    users.push(user);
  }
  return { users, notes: notes.toSorted((a, b) => a.line - b.line) };
}

// A Secret holds at most 1 MiB, so a long list is stored gzipped.
function unpack(bytes: Uint8Array): Uint8Array | string {
  const tooLarge = `is larger than ${mebibytes(LARGEST_USER_FILE)}`;
  if (bytes.length > LARGEST_USER_FILE) return tooLarge;
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return bytes;
  try {
    return gunzipSync(bytes, { maxOutputLength: LARGEST_USER_FILE });
  } catch (error) {
    return error instanceof RangeError ? `${tooLarge} when unpacked` : 'is a damaged gzip file';
  }
}

/** The row, or what is wrong with it. */
function readRow({ line, words, openQuote }: Entry, options: UserFileOptions): Row | string {
  if (openQuote) return 'has a quote that is never closed';
  const chap = options.format === 'ChapSecrets';
  const server = chap ? words[1] : '*';
  const [name = '', password, address = '', ...more] = chap ? words.toSpliced(1, 1) : words;
  if (words.some((word) => word.includes(UNREADABLE))) return NOT_UTF8;
  if (/\p{C}|[^\S ]/u.test(name)) return 'has an invisible character or a no-break space in the name';
  if (password === undefined)
    return `needs ${chap ? 'a client, a server and a secret' : 'a name and a password'}, with spaces between`;
  if (name === '' || name === '*') return 'needs a user name; to let anyone in, set ppp.authentication to [None]';
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) return `has a name over ${MAX_NAME_BYTES} bytes`;
  if (Buffer.byteLength(password) > MAX_PASSWORD_BYTES) return `has a password over ${MAX_PASSWORD_BYTES} bytes`;
  if (chap && server !== '*' && !options.serverNames.includes(server ?? '')) {
    return `is for another server; write * or ${options.serverNames[0]} in the second column`;
  }
  if (chap && password.startsWith('@/')) return 'takes its secret from another file, which workers cannot read';
  if (chap && password === '') return "has an empty secret, which in pppd stands for any or the system's password";
  if (!chap && password === '*')
    return "has * for a password, meaning the system's; for chap-secrets, set format: ChapSecrets";
  if (chap && address === '-') return 'allows no address';

  const fixed = address.replace(/\/32$/, '');
  const isFixed = isIPv4(fixed) && fixed !== '0.0.0.0';
  if (isFixed && fixed === options.gateway) return "has the gateway's address";
  if (isFixed && /^(0|127|22[4-9]|2[3-5]\d)\./.test(fixed)) return 'has a loopback, multicast or reserved address';
  const isAny = ['', '*', '0.0.0.0', '0.0.0.0/0'].includes(address);
  const isSet = /^!?\d+(\.\d+){3}[-,/].+$|^![\d.]+$/.test(address);
  if (!isFixed && !isAny && !isSet)
    return 'has an address that is neither IPv4 nor *; put quotes round a password with spaces';

  let remark: string | undefined;
  if (!isFixed && isSet) remark = 'address ranges are not supported, so this user gets an address from the pools';
  else if (more.some((word) => word !== '*')) remark = 'what follows the address is ignored';
  else if ([name, password].some((word) => /^[“”‘’„].*[“”‘’]$|^\s|\s$|\p{C}/u.test(word))) {
    remark = 'curly quotes, invisible characters and spaces at either end count as part of the name or password';
  }
  return { user: { name, password, address: isFixed ? fixed : '' }, line, namesServer: server !== '*', remark };
}
