// What a line of a user file must hold, whatever its format. A fault completes the sentence "it ...".
import type { User } from '../../proto/generated/index.ts';
import { NOT_UTF8, UNREADABLE } from './text.ts';

/** Workers refuse a longer name at login, as it would not fit a RADIUS attribute (RFC 2865, section 5). */
const MAX_NAME_BYTES = 253;
const MAX_PASSWORD_BYTES = 255;

export const OPEN_QUOTE = 'has a quote that is never closed';

export interface RowOptions {
  readonly gateway?: string | undefined;
  /** The names of the IPv4 pools. */
  readonly pools?: readonly string[] | undefined;
}

export interface Row {
  readonly user: User;
  /** pppd prefers a line that names the server to one with `*`. */
  readonly namesServer: boolean;
  readonly remark?: string | undefined;
}

export function textFault(name: string, words: readonly string[]): string | undefined {
  if (words.some((word) => word.includes(UNREADABLE))) return NOT_UTF8;
  return /\p{C}|[^\S ]/u.test(name) ? 'has an invisible character or a no-break space in the name' : undefined;
}

export function loginFault(name: string, password: string): string | undefined {
  if (name === '' || name === '*') return 'needs a user name; to let anyone in, set ppp.authentication to [None]';
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) return `has a name over ${MAX_NAME_BYTES} bytes`;
  if (Buffer.byteLength(password) > MAX_PASSWORD_BYTES) return `has a password over ${MAX_PASSWORD_BYTES} bytes`;
  return undefined;
}

export function addressFault(address: string, gateway: string | undefined): string | undefined {
  if (address === gateway) return "has the gateway's address";
  return /^(0|127|22[4-9]|2[3-5]\d)\./.test(address) ? 'has a loopback, multicast or reserved address' : undefined;
}

export function spellingRemark(name: string, password: string): string | undefined {
  return [name, password].some((word) => /^[“”‘’„].*[“”‘’]$|^\s|\s$|\p{C}/u.test(word))
    ? 'curly quotes, invisible characters and spaces at either end count as part of the name or password'
    : undefined;
}
