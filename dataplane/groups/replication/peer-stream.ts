import type { Claim, GroupUpdate, HolderMessage, HolderState, Peer, Residue } from '../../../proto/generated/index.ts';
import { HEARTBEAT_INTERVAL } from '../timing.ts';
import type { PeerCall, WorkerServices } from '../worker-services.ts';
import type { ReplicationQueue } from './replication-queue.ts';

/** Back-pressure: so many sessions a message, and so many messages unacknowledged. They bound the holder's stalls too. */
const SESSIONS_PER_MESSAGE = 128;
const WINDOW = 4;
/** Heartbeats go on past a full window, or a slow holder would take its own delay for the owner's silence. */
const HEARTBEAT_WINDOW = 16;
const REDIAL_INTERVAL = 200;
const RESPONSIVE_FOR = 2000;

/** The replication stream to one holder, shared by every group that it copies. */
export class PeerStream {
  readonly queues = new Set<ReplicationQueue>();
  /** When it last had a queue. */
  usedAt: number;
  heardAt: number;
  /** What the holder last said of itself. */
  holderState: HolderState | null = null;
  readonly #peer: Peer;
  readonly #worker: WorkerServices;
  readonly #learn: (claim: Claim) => void;
  #call: PeerCall | undefined;
  #dialAt = 0;
  #sentAt = 0;
  #waitingSince = 0;
  #heardAll = true;
  #sequence = 0;
  #acknowledged = 0;

  constructor(peer: Peer, worker: WorkerServices, learn: (claim: Claim) => void) {
    this.#peer = peer;
    this.#worker = worker;
    this.#learn = learn;
    this.usedAt = this.heardAt = worker.now();
  }

  /** Whether the holder is acknowledging what it is sent. */
  get responsive(): boolean {
    return this.#call !== undefined && this.#worker.now() - this.heardAt < RESPONSIVE_FOR;
  }

  lag(now: number): number {
    return this.queues.size > 0 && !this.#heardAll ? now - Math.max(this.heardAt, this.#waitingSince) : 0;
  }

  pump(now: number): void {
    if (this.queues.size === 0) return;
    this.usedAt = now;
    if (!this.#call && now >= this.#dialAt) this.#dial();
    const unacknowledged = (): number => (this.#call ? this.#sequence - this.#acknowledged : Infinity);
    while (unacknowledged() < WINDOW) {
      const updates = this.#collect();
      if (updates.length === 0) break;
      this.send(updates);
    }
    if (now - this.#sentAt >= HEARTBEAT_INTERVAL && unacknowledged() < HEARTBEAT_WINDOW) this.send([]);
  }

  /** Sends at once, whatever the window. A message that finds the stream closed is lost, which the protocol allows. */
  send(updates: GroupUpdate[], residues: Residue[] = []): void {
    const claims = [...this.queues].map(({ source }) => ({ id: source.id, epoch: source.epoch }));
    this.#sentAt = this.#worker.now();
    if (this.#heardAll) this.#waitingSince = this.#sentAt;
    this.#heardAll = false;
    this.#call?.send({ from: this.#worker.self, sequence: ++this.#sequence, updates, claims, residues });
  }

  close(): void {
    const call = this.#call;
    this.#call = undefined;
    call?.close();
  }

  #collect(): GroupUpdate[] {
    const updates: GroupUpdate[] = [];
    let room = SESSIONS_PER_MESSAGE;
    let last: ReplicationQueue | undefined;
    for (const queue of this.queues) {
      const update = queue.next(this.#sequence + 1, room);
      if (!update) continue;
      if (room > 0) last = queue;
      room -= update.records.length + update.removed.length + update.attachments.length + update.counters.length / 50;
      updates.push(update);
    }
    // The group that filled the message goes to the back, so that a long copy starves no other.
    if (last && room <= 0 && this.queues.delete(last)) this.queues.add(last);
    return updates;
  }

  #dial(): void {
    this.#acknowledged = this.#sequence;
    const call: PeerCall = this.#worker.dial(this.#peer, {
      message: (message) => {
        if (this.#call === call) this.#receive(message);
      },
      closed: () => {
        if (this.#call !== call) return;
        this.#call = undefined;
        this.#dialAt = this.#worker.now() + REDIAL_INTERVAL;
        for (const queue of this.queues) queue.restart();
      },
    });
    this.#call = call;
  }

  #receive({ sequence, claims, missing, state }: HolderMessage): void {
    this.holderState = state;
    this.#acknowledged = sequence;
    this.#heardAll = sequence === this.#sequence;
    this.heardAt = this.#worker.now();
    for (const claim of claims) this.#learn(claim);
    let waiting = false;
    for (const queue of this.queues) {
      const wasSettled = queue.settled;
      queue.acknowledge(sequence);
      if (missing.includes(queue.source.id)) queue.restart();
      if (queue.settled !== wasSettled) this.#worker.reportSoon();
      waiting ||= !wasSettled || !queue.settled || queue.backlog > 0;
    }
    if (waiting) this.#worker.wake();
  }
}
