import { isIPv4 } from 'node:net';
import { gunzipSync } from 'node:zlib';
import type { User } from '../../proto/generated/index.ts';
import { decodeText, mebibytes } from './text.ts';
import { accelDiffers, readAccelRow } from './user-file-accel.ts';
import {
  addressFault,
  loginFault,
  OPEN_QUOTE,
  spellingRemark,
  textFault,
  type Row,
  type RowOptions,
} from './user-file-row.ts';
import { entries, freeBsdPpp, pppd, type Entry } from './user-words.ts';

export type UserFormat = 'PppSecret' | 'ChapSecrets' | 'AccelPpp';

export const LARGEST_USER_FILE: number = 16 * 2 ** 20;
export const MOST_USERS = 250_000;
const MOST_NOTES = 100;
const ACCEL_DIFFERS =
  'This is read as pppd does, and accel-ppp differs; for its file, set aaa.local.format to AccelPpp';

export interface UserFileOptions extends RowOptions {
  readonly format: UserFormat;
  /** What the server column of chap-secrets may hold, besides `*`. */
  readonly serverNames: readonly string[];
}

/** No message quotes the file: in a line with a column missing, any word may be the password. */
export interface LineNote {
  readonly line: number;
  readonly message: string;
}

export type UserFile = { readonly users: User[]; readonly notes: LineNote[] } | { readonly refusal: string };

export function formatOfKey(key: string): UserFormat {
  return /(chap|pap)[-_.]?secrets/i.test(key) ? 'ChapSecrets' : 'PppSecret';
}

/** A line that cannot be used is skipped with a note; only the file as a whole can be refused. */
export function readUserFile(bytes: Uint8Array, options: UserFileOptions): UserFile {
  const plain = unpack(bytes);
  if (typeof plain === 'string') return { refusal: plain };
  const rows = new Map<string, Row & { line: number }>();
  const notes: LineNote[] = [];
  const note = (line: number, message: string): void => {
    if (notes.length < MOST_NOTES) notes.push({ line, message });
    else if (notes.length === MOST_NOTES) notes.push({ line, message: 'this and further faulty lines are not listed' });
  };

  for (const [line, row] of readLines(decodeText(plain), options)) {
    if (typeof row === 'string') {
      note(line, `skipped: it ${row}`);
      continue;
    }
    const earlier = rows.get(row.user.name);
    if (earlier && (earlier.namesServer || !row.namesServer)) {
      note(line, `skipped: line ${earlier.line} has the same user`);
      continue;
    }
    if (earlier) note(earlier.line, `skipped: line ${line} has the same user, and names the server. ${ACCEL_DIFFERS}`);
    if (row.remark) note(line, row.remark);
    rows.set(row.user.name, { ...row, line });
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

/** Each line's row, or what is wrong with it. */
function* readLines(text: string, options: UserFileOptions): Generator<[line: number, Row | string]> {
  const lines = options.format === 'PppSecret' ? [] : text.split('\n');
  if (options.format === 'AccelPpp') {
    for (const [at, line] of lines.entries()) {
      if (!/^\s*(#|$)/.test(line)) yield [at + 1, readAccelRow(line, options)];
    }
    return;
  }
  for (const entry of entries(text, options.format === 'ChapSecrets' ? pppd : freeBsdPpp)) {
    const row = readRow(entry, options);
    if (!accelDiffers(lines[entry.line - 1] ?? '', row)) yield [entry.line, row];
    else if (typeof row === 'string') yield [entry.line, `${row}. ${ACCEL_DIFFERS}`];
    else yield [entry.line, { ...row, remark: row.remark ? `${row.remark}. ${ACCEL_DIFFERS}` : ACCEL_DIFFERS }];
  }
}

/** A line of FreeBSD's ppp or of pppd. */
function readRow({ words, openQuote }: Entry, options: UserFileOptions): Row | string {
  if (openQuote) return OPEN_QUOTE;
  const chap = options.format === 'ChapSecrets';
  const server = chap ? words[1] : '*';
  const [name = '', password, address = '', ...more] = chap ? words.toSpliced(1, 1) : words;
  const unreadable = textFault(name, words);
  if (unreadable) return unreadable;
  if (password === undefined)
    return `needs ${chap ? 'a client, a server and a secret' : 'a name and a password'}, with spaces between`;
  const unfit = loginFault(name, password);
  if (unfit) return unfit;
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
  const unusable = isFixed && addressFault(fixed, options.gateway);
  if (unusable) return unusable;
  const isAny = ['', '*', '0.0.0.0', '0.0.0.0/0'].includes(address);
  const isSet = /^!?\d+(\.\d+){3}[-,/].+$|^![\d.]+$/.test(address);
  if (!isFixed && !isAny && !isSet)
    return 'has an address that is neither IPv4 nor *; put quotes round a password with spaces';

  let remark = spellingRemark(name, password);
  if (!isFixed && isSet) remark = 'address ranges are not supported, so this user gets an address from the pools';
  else if (more.some((word) => word !== '*')) remark = 'what follows the address is ignored';
  return { user: { name, password, address: isFixed ? fixed : '' }, namesServer: server !== '*', remark };
}
