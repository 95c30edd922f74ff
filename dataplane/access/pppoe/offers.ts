import { gatewayNow } from '../../../proto/clock.ts';
import type { SteerChoice } from '../../../proto/generated/index.ts';
import { parseFrame, vlanKey, type Envelope, type Frame } from '../../../protocols/pppoe/frame.ts';
import { parseTags, type Tags } from '../../../protocols/pppoe/tags.ts';
import type { Context } from '../../sessions/context.ts';
import { WaitingLine } from '../../sessions/waiting-line.ts';

const STEERING_WAIT_MS = 200;
/** With this many PADIs at the balancer, the next ones are answered here. */
const MAX_STEERING = 4096;
const MAX_DELAYED = 32_768;

interface Padi {
  readonly frame: Envelope;
  readonly tags: Tags;
}

/** The same on every worker and in every release, or two workers would answer one PADI. */
export function subscriberHash(mac: number, vlans: readonly number[]): number {
  let hash = Math.imul(mac >>> 0, 0x9e3779b1);
  hash = Math.imul(hash ^ (hash >>> 16) ^ (mac / 2 ** 32), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13) ^ vlanKey(vlans), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

/** Answers PADIs, or passes them to the worker that the balancer chooses. */
export class Offers {
  readonly #context: Context;
  readonly #steering = new WaitingLine<Padi & { bytes: Buffer }>(STEERING_WAIT_MS, (padi) => this.#answer(padi));
  readonly #delayed = new WaitingLine<Padi>(0, (padi) => this.#offer(padi));
  #lastId = 0;

  constructor(context: Context) {
    this.#context = context;
  }

  receive(bytes: Buffer, frame: Frame, now: number): void {
    const { groups, stats, admission, failures, settings, directory, taps } = this.#context;
    if (!groups.answers(subscriberHash(frame.source, frame.vlans))) return;
    stats.discovery.add('padi');
    taps.incoming(bytes, frame);
    const limited = admission.screenPadi(frame, now);
    if (limited) return failures.ofDiscovery(frame, limited, now);
    const tags = parseTags(frame.payload);
    if (typeof tags === 'string') return stats.drops.add(tags);
    const unserved = settings.discovery.screen(frame, tags);
    if (unserved) return failures.ofDiscovery(frame, unserved, now, tags.circuitId);

    const steered = settings.server.algorithm !== 'MacHash';
    if (!steered || !directory.connected || this.#steering.size >= MAX_STEERING) return this.#answer({ frame, tags });
    const id = this.#nextId();
    this.#steering.add(id, { frame, tags, bytes: Buffer.from(bytes) });
    directory.steer(id);
  }

  /** A choice that comes too late finds nothing waiting, so no PADI is answered twice. */
  follow({ id, worker }: SteerChoice): void {
    const padi = this.#steering.take(id);
    if (!padi) return;
    if (worker === '' || worker === this.#context.name) this.#answer(padi);
    else this.#context.directory.handOver({ worker, padi: padi.bytes });
  }

  /** A PADI that another worker has screened. */
  takeOver(bytes: Buffer): void {
    const frame = parseFrame(bytes);
    if (typeof frame === 'string') return this.#context.stats.drops.add(frame);
    const tags = parseTags(frame.payload);
    if (typeof tags === 'string') return this.#context.stats.drops.add(tags);
    this.#answer({ frame, tags });
  }

  close(): void {
    this.#steering.close();
    this.#delayed.close();
  }

  #nextId(): number {
    return (this.#lastId = (this.#lastId + 1) % 2 ** 30);
  }

  #answer(padi: Padi): void {
    const { settings, failures } = this.#context;
    this.#delayed.waitMs = settings.server.discovery?.offerDelayMs ?? 0;
    if (this.#delayed.waitMs === 0) this.#offer(padi);
    else if (this.#delayed.size < MAX_DELAYED) this.#delayed.add(this.#nextId(), padi);
    else failures.ofDiscovery(padi.frame, 'worker_busy', gatewayNow(), padi.tags.circuitId);
  }

  #offer({ frame, tags }: Padi): void {
    const { groups, padrQueue, failures, settings, stats, port, taps } = this.#context;
    const now = gatewayNow();
    const busy = padrQueue.obstacle(frame.source, frame.vlans, now);
    const group = busy ? undefined : groups.offer();
    if (!group) return failures.ofDiscovery(frame, busy ?? 'no_capacity', now, tags.circuitId);
    for (const pado of settings.discovery.offers(frame, tags, group.mac, now)) {
      stats.discovery.add('pado');
      taps.outgoing(pado);
      port.send(pado);
    }
  }
}
