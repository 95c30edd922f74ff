import { addon } from '../../native/addon.ts';

export function keysOf(map: number, keySize: number): Buffer[] {
  const keys: Buffer[] = [];
  for (;;) {
    const next = Buffer.alloc(keySize);
    if (!addon().mapNextKey(map, keys.at(-1) ?? Buffer.alloc(0), next)) return keys;
    keys.push(next);
  }
}

/** Makes the map hold these entries and no others. The kernel changes each one between two packets. */
export function setEntries(map: number, keySize: number, entries: readonly (readonly [Buffer, Buffer])[]): void {
  for (const [key, value] of entries) addon().mapUpdate(map, key, value);
  for (const key of keysOf(map, keySize)) {
    if (!entries.some(([wanted]) => wanted.equals(key))) addon().mapDelete(map, key);
  }
}
