import type { GroupUpdate, Leases, Peer } from '../../../proto/generated/index.ts';
import { COUNTER_RUN_LENGTH, type CounterRuns } from '../../forwarding/forwarder.ts';
import type { LiveGroup } from '../live-group.ts';
import type { Beacon } from '../ownership/beacon.ts';
import { FAILOVER_SILENCE, FAILOVER_SILENCE_CLOSED } from '../timing.ts';

interface ReplicatedSession {
  /** The record's bytes as a Latin-1 string: the smallest form V8 has, and it pins no network buffer. */
  record: string;
  bytesIn: number;
  bytesOut: number;
  packetsIn: number;
  packetsOut: number;
}

/** Another worker's group, kept as undecoded records so that a standby costs little. */
export class Replica {
  readonly id: number;
  epoch = 0;
  owner: Peer;
  standby = false;
  nextEpoch = 0;
  /** The group in working form, while it is being moved here. */
  prepared: LiveGroup | undefined;
  streamHeardAt: number;
  streamClosed = false;
  #beaconHeardAt: number;
  #lastBeacon = { epoch: 0, sentAt: 0 };
  #lastPulse = 0;
  #leases: Leases | undefined;
  #returning: readonly string[] = [];
  readonly #sessions = new Map<number, ReplicatedSession>();
  /** In Latin-1, as the records are. */
  readonly #attachments = new Map<string, string>();

  constructor(id: number, owner: Peer, now: number) {
    this.id = id;
    this.owner = owner;
    this.streamHeardAt = this.#beaconHeardAt = now;
  }

  get size(): number {
    return this.#sessions.size;
  }

  apply(update: GroupUpdate): void {
    const { prepared } = this;
    const live = update.reset ? new Set(update.live) : undefined;
    const gone = live ? [...this.#sessions.keys()].filter((sessionId) => !live.has(sessionId)) : [];
    for (const sessionId of [...gone, ...update.removed]) {
      if (this.#sessions.delete(sessionId)) prepared?.sessions.forget(sessionId);
    }
    if (update.leases) {
      this.#leases = update.leases;
      this.#returning = update.returning;
      prepared?.lease(update.leases, update.returning);
    }
    update.records.forEach((bytes, index) => {
      const sessionId = update.sessionIds[index] ?? 0;
      const record = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
      const known = this.#sessions.get(sessionId);
      if (known) known.record = record;
      else this.#sessions.set(sessionId, { record, bytesIn: 0, bytesOut: 0, packetsIn: 0, packetsOut: 0 });
      prepared?.sessions.restore(bytes);
    });
    this.#attach(update);
    this.#count(update.counters);
  }

  /** Fills an empty, dormant group. */
  restoreInto(group: LiveGroup): void {
    if (this.#leases) group.lease(this.#leases, this.#returning);
    for (const { record } of this.#sessions.values()) group.sessions.restore(Buffer.from(record, 'latin1'));
    for (const [key, value] of this.#attachments) group.sessions.attachments.restore(key, Buffer.from(value, 'latin1'));
  }

  counters(): CounterRuns {
    const runs: number[] = [];
    for (const [sessionId, { bytesIn, bytesOut, packetsIn, packetsOut }] of this.#sessions) {
      runs.push(sessionId, bytesIn, bytesOut, packetsIn, packetsOut);
    }
    return runs;
  }

  hear({ epoch, sentAt }: Beacon, now: number): void {
    if (epoch !== this.epoch || (epoch === this.#lastBeacon.epoch && sentAt <= this.#lastBeacon.sentAt)) return;
    this.#lastBeacon = { epoch, sentAt };
    this.#seenAlive(now);
  }

  /** For an owner on this node, whose renewals in the shared maps stand in for its beacons. */
  feel(pulse: number, now: number): void {
    if (pulse > this.#lastPulse) this.#seenAlive(now);
    this.#lastPulse = pulse;
  }

  silence(now: number): number {
    return now - Math.max(this.streamHeardAt, this.#beaconHeardAt);
  }

  /** Time in which this worker could not listen says nothing about the owner. */
  excuse(now: number): void {
    this.#beaconHeardAt = now;
  }

  shouldPromote(now: number): boolean {
    return this.standby && this.silence(now) >= (this.streamClosed ? FAILOVER_SILENCE_CLOSED : FAILOVER_SILENCE);
  }

  #seenAlive(now: number): void {
    this.#beaconHeardAt = now;
    // The owner outlived its stream, so that was a cut and is no evidence of death.
    this.streamClosed = false;
  }

  #attach({ reset, liveAttachments, attachments }: GroupUpdate): void {
    const live = reset ? new Set(liveAttachments) : undefined;
    const gone = live ? [...this.#attachments.keys()].filter((key) => !live.has(key)) : [];
    for (const { key, value } of [...gone.map((key) => ({ key, value: Buffer.alloc(0) })), ...attachments]) {
      if (value.length === 0) this.#attachments.delete(key);
      else this.#attachments.set(key, Buffer.from(value).toString('latin1'));
      this.prepared?.sessions.attachments.restore(key, value);
    }
  }

  #count(runs: CounterRuns): void {
    for (let at = 0; at < runs.length; at += COUNTER_RUN_LENGTH) {
      const session = this.#sessions.get(runs[at] ?? 0);
      if (!session) continue;
      session.bytesIn = Math.max(session.bytesIn, runs[at + 1] ?? 0);
      session.bytesOut = Math.max(session.bytesOut, runs[at + 2] ?? 0);
      session.packetsIn = Math.max(session.packetsIn, runs[at + 3] ?? 0);
      session.packetsOut = Math.max(session.packetsOut, runs[at + 4] ?? 0);
    }
  }
}
