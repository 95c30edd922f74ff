// The cores that upstream packets are handed out to; bpf/spread.h does the handing.
import { addon } from '../../native/addon.ts';
import { u32 } from '../../native/netlink.ts';
import { factOf, type BpfObject } from './bpf-object.ts';
import { SPREADING } from './layout.ts';

/** Some milliseconds of a core's work, for when the scheduler runs something else there. */
const QUEUE_FRAMES = 4096;
const TAG_BYTES = 8;

export class CoreQueues {
  readonly #object: BpfObject;
  readonly #bytes: Buffer;
  readonly #words: Uint32Array;

  constructor(object: BpfObject) {
    const memory = object.memory('spreading');
    this.#object = object;
    this.#bytes = Buffer.from(memory);
    this.#words = new Uint32Array(memory);
    // The queues' program knows only the maps that were there when it was loaded.
    if (object.madeMaps) this.#bytes.fill(0, SPREADING.program, SPREADING.program + TAG_BYTES);
  }

  /** Those in use on the node. */
  cores(): number[] {
    return [...this.#words.subarray(SPREADING.cores / 4).subarray(0, this.#words[SPREADING.count / 4])];
  }

  /** A queue that is made anew may overtake the old one, so only what differs is written. */
  use(cores: readonly number[]): void {
    const { core_queues: queues, bng_spread: program } = this.#object.fd;
    const before = this.cores();
    const tag = factOf(program, 'prog_tag');
    const current = this.#bytes.toString('hex', SPREADING.program, SPREADING.program + TAG_BYTES) === tag;
    for (const core of cores) {
      if (!current || !before.includes(core)) addon().mapUpdate(queues, u32(core), u32(QUEUE_FRAMES, program));
    }
    this.#bytes.write(tag, SPREADING.program, TAG_BYTES, 'hex');
    this.#words[SPREADING.map_id / 4] = Number(factOf(queues, 'map_id'));
    this.#words.set(cores, SPREADING.cores / 4);
    this.#words[SPREADING.count / 4] = cores.length;
    for (const core of before) if (!cores.includes(core)) addon().mapDelete(queues, u32(core));
  }
}
