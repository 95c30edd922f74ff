// The state of a plan beyond its policer, which only the sessions that are shaped or may burst have.
import type { Burst } from '../../../proto/generated/index.ts';
import { addon } from '../../native/addon.ts';
import { u32 } from '../../native/netlink.ts';
import type { BpfObject } from './bpf-object.ts';
import { costOf } from './directions.ts';
import { BURST, DIRECTION_FLAG, SHAPER } from './layout.ts';

const { DIRECTION_SHAPED, DIRECTION_BURSTS } = DIRECTION_FLAG;
const SLICES = (BURST.sizeof - BURST.marks) / 8;
const NEW_SHAPER = Buffer.alloc(SHAPER.sizeof);

export type Way = 'upload' | 'download';

const burstKey = (slot: number, way: Way): Buffer => u32(2 * slot + Number(way === 'download'));

export class PlanSlots {
  readonly #fd: BpfObject['fd'];

  constructor({ fd }: BpfObject) {
    this.#fd = fd;
  }

  /** Given the direction's flags until now, returns those that say what it has. */
  set(slot: number, way: Way, flags: number, shaped: boolean, burst: Burst | undefined): number {
    if (shaped && !(flags & DIRECTION_SHAPED)) addon().mapUpdate(this.#fd.shapers, u32(slot), NEW_SHAPER);
    if (!shaped && flags & DIRECTION_SHAPED) addon().mapDelete(this.#fd.shapers, u32(slot));
    if (burst) this.#setBurst(burstKey(slot, way), burst, flags);
    else if (flags & DIRECTION_BURSTS) addon().mapDelete(this.#fd.bursts, burstKey(slot, way));
    return (shaped ? DIRECTION_SHAPED : 0) | (burst ? DIRECTION_BURSTS : 0);
  }

  /** The same burst keeps its history, or any CoA would grant a new one. */
  #setBurst(key: Buffer, { rate, threshold, timeMs }: Burst, flags: number): void {
    const [wanted, held] = [Buffer.alloc(BURST.sizeof), Buffer.alloc(BURST.sizeof)];
    wanted.writeBigUInt64LE(BigInt(Math.ceil((timeMs * 1e6) / SLICES)), BURST.slice_ns);
    wanted.writeBigUInt64LE(BigInt(Math.ceil((threshold * timeMs) / 8000)), BURST.allowance);
    wanted.writeUInt32LE(costOf(rate), BURST.cost);
    const settings = BURST.cost + 4;
    const had = flags & DIRECTION_BURSTS && addon().mapLookup(this.#fd.bursts, key, held);
    if (!had || wanted.compare(held, 0, settings, 0, settings) !== 0) addon().mapUpdate(this.#fd.bursts, key, wanted);
  }
}
