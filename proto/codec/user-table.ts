// The local users as workers get them: a hash table that is read where it lies. As a list, 250,000 users would stop
// a worker for nearly half a second at each change of the config, which is most of the way to a failover.
//
// The bytes are a count of places, the places, and the users. The first two are little-endian 32-bit words. A place is
// zero or the offset of a user, which is a line of JSON: [name, password, address]. An object with the user's pool and
// rates may come fourth, where workers of 0.1.0 do not look.
import type { User } from '../generated/index.ts';

const WORD = 4;
const NEWLINE = 10;

/** FNV-1a. Subscribers choose only what is looked up, so they cannot make the runs of full places long. */
function hashOf(name: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < name.length; at++) hash = Math.imul(hash ^ name.charCodeAt(at), 0x01000193);
  return hash >>> 0;
}

const placeAt = (turn: number, places: number): number => WORD * (1 + (turn % places));

function lineOf({ name, password = '', address = '', ipv4Pool, download, upload }: Partial<User>): string {
  const service = (ipv4Pool ?? download ?? upload) === undefined ? [] : [{ ipv4Pool, download, upload }];
  return `${JSON.stringify([name, password, address, ...service])}\n`;
}

/** The names must differ. */
export function packUsers(users: readonly Partial<User>[]): Buffer {
  const places = 2 * users.length + 1;
  const lines = users.map(lineOf);
  let offset = WORD * (1 + places);
  const table = Buffer.concat([Buffer.alloc(offset), Buffer.from(lines.join(''))]);
  table.writeUInt32LE(places);
  for (const { name = '' } of users) {
    let turn = hashOf(name);
    while (table.readUInt32LE(placeAt(turn, places)) !== 0) turn++;
    table.writeUInt32LE(offset, placeAt(turn, places));
    offset = table.indexOf(NEWLINE, offset) + 1;
  }
  return table;
}

/** No bytes at all are a table without users. */
export function findUser(table: Buffer, wanted: string): User | undefined {
  if (table.length === 0) return undefined;
  const places = table.readUInt32LE();
  for (let turn = hashOf(wanted); ; turn++) {
    const offset = table.readUInt32LE(placeAt(turn, places));
    if (offset === 0) return undefined;
    const line = table.toString('utf8', offset, table.indexOf(NEWLINE, offset));
    const [name, password, address, service] = JSON.parse(line) as [string, string, string, Partial<User>?];
    if (name === wanted) return { name, password, address, ...service };
  }
}
