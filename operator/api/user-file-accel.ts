// accel-ppp's chap-secrets: client, server, secret, address or pool, rate. It looks like pppd's, and is read otherwise.
import type { User } from '../../proto/generated/index.ts';
import { formatIpv4 } from '../../protocols/ip/prefix.ts';
import { parseCiscoRate, parseFilterIdRate, type Rates } from '../../protocols/radius/rates.ts';
import { BadValue } from '../../protocols/radius/values.ts';
import {
  addressFault,
  loginFault,
  OPEN_QUOTE,
  spellingRemark,
  textFault,
  type Row,
  type RowOptions,
} from './user-file-row.ts';

interface Columns {
  readonly name: string;
  readonly password: string;
  readonly address: string;
  /** Empty if the fifth column holds none. */
  readonly rate: string;
  /** More follows that is not marked as a comment. */
  readonly surplus: boolean;
}

/** A quote counts only at the start of a word, and a backslash only inside quotes. `#` is an ordinary character. */
const WORD = /(?:(["'])((?:\\.|(?!\1)[^\\])*)\1|([^ \t"'][^ \t]*))[ \t]*/sy;
const COLUMNS = 5;

/** The columns, or why accel-ppp finds no user in the line. */
function columnsOf(line: string): Columns | string {
  if (/^[ \t]/.test(line)) return 'starts with a space, which hides a user from accel-ppp';
  const words: string[] = [];
  let at = 0;
  while (at < line.length && words.length < COLUMNS) {
    WORD.lastIndex = at;
    const [whole, , quoted, bare] = WORD.exec(line) ?? [];
    if (whole === undefined) return OPEN_QUOTE;
    words.push(bare ?? quoted?.replace(/\\(.)/gs, '$1') ?? '');
    at += whole.length;
    // A space or a closing quote after the secret is enough for an empty fourth column.
    if (words.length === 3 && at === line.length && whole !== bare) words.push('');
  }
  const [name = '', , password = '', address, fifth = ''] = words;
  if (address === undefined) return 'needs a client, a server, a secret, and an address or *, with spaces between';
  const commented = address.startsWith('#') || fifth.startsWith('#');
  const rate = commented || fifth === '*' ? '' : fifth;
  return { name, password, address, rate, surplus: !commented && at < line.length && line[at] !== '#' };
}

/** As inet_aton(3): up to four numbers in C's notation, of which the last fills the bytes that are left. */
function parseLooseIpv4(text: string): number | undefined {
  const parts = text.split('.');
  if (parts.length > 4 || !parts.every((part) => /^(0x[\da-f]+|0[0-7]*|[1-9]\d*)$/i.test(part))) return undefined;
  let address = 0;
  for (const [at, part] of parts.entries()) {
    const value = Number(part.replace(/^0(?=\d)/, '0o'));
    const limit = 256 ** (at === parts.length - 1 ? 4 - at : 1);
    if (value >= limit) return undefined;
    address = address * limit + value;
  }
  return address;
}

/** What is no address is a pool's name. */
function placeOf(column: string): Pick<User, 'address' | 'ipv4Pool'> {
  const address = /^([-*!]|$)/.test(column) ? 0 : parseLooseIpv4(column);
  if (address === undefined) return { address: '', ipv4Pool: column };
  return { address: address === 0 ? '' : formatIpv4(address) };
}

/** Undefined if the column cannot be read. */
function ratesOf(column: string): Partial<Rates> | undefined {
  try {
    return column === '' ? {} : (parseCiscoRate(column) ?? parseFilterIdRate(column));
  } catch (error) {
    if (error instanceof BadValue) return undefined;
    throw error;
  }
}

/** The row, or what is wrong with it. The server column is not looked at. */
export function readAccelRow(line: string, { gateway, pools = [] }: RowOptions): Row | string {
  const columns = columnsOf(line);
  if (typeof columns === 'string') return columns;
  const { name, password } = columns;
  const place = placeOf(columns.address);
  const fault =
    textFault(name, [name, password, columns.address]) ??
    loginFault(name, password) ??
    addressFault(place.address, gateway);
  if (fault) return fault;

  const rates = ratesOf(columns.rate);
  const remarks = [
    place.ipv4Pool !== undefined &&
      !pools.includes(place.ipv4Pool) &&
      'the fourth column is neither *, an address nor a name in ipv4.pools, so this user cannot log in',
    /^0\d|\.0\d/.test(columns.address) &&
      place.address &&
      'a number with a leading zero in the address is read as octal',
    !rates && "the fifth column is not download/upload in kbit/s for the whole day, so the spec's rateLimit applies",
    columns.surplus && 'what follows the fifth column is ignored',
    spellingRemark(name, password),
  ];
  const user = { name, password, ...place, ...rates };
  return { user, namesServer: false, remark: remarks.filter(Boolean).join('; ') };
}

/** Whether accel-ppp finds a user in a line that pppd's grammar refused, or finds another password or a rate. */
export function accelDiffers(line: string, byPppd: Row | string): boolean {
  const columns = columnsOf(line);
  if (typeof columns === 'string') return false;
  if (typeof byPppd === 'string') return typeof readAccelRow(line, {}) !== 'string';
  const { name, password } = byPppd.user;
  return columns.name !== name || columns.password !== password || /^\d|rate-limit/.test(columns.rate);
}
