import { pooledRandom } from '../../../protocols/random.ts';

/** An Acct-Session-Id that is unique without coordination: the second, then 48 random bits. */
export function newAccountingId(now: number): string {
  const id = pooledRandom(10);
  id.writeUInt32BE(Math.floor(now / 1000) >>> 0);
  return id.toString('hex');
}
