import type { SteerChoice } from '../../../proto/generated/index.ts';
import type { Scheduler } from '../../../proto/time/scheduler.ts';
import { parseFrame, type Envelope, type Frame } from '../../../protocols/pppoe/frame.ts';
import { parseTags, type Tags } from '../../../protocols/pppoe/tags.ts';
import type { SessionStats } from '../../../telemetry/metrics/sessions.ts';
import type { GroupChoice } from '../../groups/group.ts';
import type { Admission } from '../../sessions/admission.ts';
import type { DirectoryLink } from '../../sessions/directory-link.ts';
import type { Failures } from '../../sessions/failures.ts';
import type { Sender } from '../../sessions/sender.ts';
import type { Settings } from '../../sessions/settings.ts';
import type { Taps } from '../../sessions/taps.ts';
import { WaitingLine } from '../../sessions/waiting-line.ts';
import { subscriberHash } from '../subscriber-hash.ts';
import type { PadrQueue } from './padr-queue.ts';
import type { PppoeConfig } from './pppoe-config.ts';

const STEERING_WAIT_MS = 200;
/** With this many PADIs at the balancer, the next ones are answered here. */
const MAX_STEERING = 4096;
const MAX_DELAYED = 32_768;

interface Padi {
  readonly frame: Envelope;
  readonly tags: Tags;
}

export interface DiscoveryParts {
  readonly config: PppoeConfig;
  readonly settings: Settings;
  readonly stats: SessionStats;
  readonly failures: Failures;
  readonly taps: Taps;
  readonly sender: Sender;
  readonly admission: Admission;
  readonly padrQueue: PadrQueue;
  readonly scheduler: Scheduler;
}

export interface OfferParts extends DiscoveryParts {
  /** The worker's. */
  readonly name: string;
  readonly groups: GroupChoice;
  readonly directory: DirectoryLink;
}

/** Answers PADIs, or passes them to the worker that the balancer chooses. */
export class Offers {
  readonly #parts: OfferParts;
  readonly #steering: WaitingLine<Padi & { bytes: Buffer }>;
  readonly #delayed: WaitingLine<Padi>;
  #lastId = 0;

  constructor(parts: OfferParts) {
    this.#parts = parts;
    this.#steering = new WaitingLine(parts.scheduler, STEERING_WAIT_MS, (padi) => this.#answer(padi));
    this.#delayed = new WaitingLine(parts.scheduler, 0, (padi) => this.#offer(padi));
  }

  receive(bytes: Buffer, frame: Frame, now: number): void {
    const { groups, stats, admission, failures, settings, config, directory, taps } = this.#parts;
    if (!groups.answers(subscriberHash(frame.source, frame.vlans))) return;
    stats.discovery.add('padi');
    taps.incoming(bytes, frame);
    const limited = admission.screenBroadcast(frame, now);
    if (limited) return failures.ofDiscovery(frame, limited, now);
    const tags = parseTags(frame.payload);
    if (typeof tags === 'string') return stats.drops.add(tags);
    const unserved = config.discovery.screen(frame, tags);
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
    if (worker === '' || worker === this.#parts.name) this.#answer(padi);
    else this.#parts.directory.handOver({ worker, padi: padi.bytes });
  }

  /** A PADI that another worker has screened. */
  takeOver(bytes: Buffer): void {
    const frame = parseFrame(bytes);
    if (typeof frame === 'string') return this.#parts.stats.drops.add(frame);
    const tags = parseTags(frame.payload);
    if (typeof tags === 'string') return this.#parts.stats.drops.add(tags);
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
    const { settings, failures, scheduler } = this.#parts;
    this.#delayed.waitMs = settings.server.discovery.offerDelayMs;
    if (this.#delayed.waitMs === 0) this.#offer(padi);
    else if (this.#delayed.size < MAX_DELAYED) this.#delayed.add(this.#nextId(), padi);
    else failures.ofDiscovery(padi.frame, 'worker_busy', scheduler.now(), padi.tags.circuitId);
  }

  #offer({ frame, tags }: Padi): void {
    const { groups, padrQueue, failures, config, stats, sender, scheduler } = this.#parts;
    const now = scheduler.now();
    const busy = padrQueue.obstacle(frame.source, frame.vlans, now);
    const group = busy ? undefined : groups.offer();
    if (!group) return failures.ofDiscovery(frame, busy ?? 'no_capacity', now, tags.circuitId);
    for (const pado of config.discovery.offers(frame, tags, group.mac, now)) {
      stats.discovery.add('pado');
      sender.reply(frame, pado);
    }
  }
}
