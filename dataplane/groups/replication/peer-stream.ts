import type { Claim, GroupUpdate, HolderMessage, HolderState, Peer, Residue } from '../../../proto/generated/index.ts';
import { HEARTBEAT_INTERVAL } from '../timing.ts';
import type { PeerStream, Surroundings } from '../worker-services.ts';
import type { Feed } from './replication-queue.ts';

/** Back-pressure: so many sessions a message, and so many messages unacknowledged. They bound the holder's stalls too. */
const SESSIONS_PER_MESSAGE = 128;
const WINDOW = 4;
/** Heartbeats go on past a full window, or a slow holder would take its own delay for the owner's silence. */
const HEARTBEAT_WINDOW = 16;
const REDIAL_INTERVAL = 200;
const RESPONSIVE_FOR = 2000;

/** The replication stream to one holder, shared by every group that it copies. */
export class Outlet {
  readonly feeds = new Set<Feed>();
  /** When it last had a feed. */
  usedAt: number;
  heardAt: number;
  /** What the holder last said of itself. */
  holderState: HolderState | null = null;
  readonly #peer: Peer;
  readonly #around: Surroundings;
  readonly #learn: (claim: Claim) => void;
  #stream: PeerStream | undefined;
  #dialAt = 0;
  #sentAt = 0;
  #waitingSince = 0;
  #heardAll = true;
  #sequence = 0;
  #acknowledged = 0;

  constructor(peer: Peer, around: Surroundings, learn: (claim: Claim) => void) {
    this.#peer = peer;
    this.#around = around;
    this.#learn = learn;
    this.usedAt = this.heardAt = around.now();
  }

  /** Whether the holder is acknowledging what it is sent. */
  get responsive(): boolean {
    return this.#stream !== undefined && this.#around.now() - this.heardAt < RESPONSIVE_FOR;
  }

  lag(now: number): number {
    return this.feeds.size > 0 && !this.#heardAll ? now - Math.max(this.heardAt, this.#waitingSince) : 0;
  }

  pump(now: number): void {
    if (this.feeds.size === 0) return;
    this.usedAt = now;
    if (!this.#stream && now >= this.#dialAt) this.#dial();
    const unacknowledged = (): number => (this.#stream ? this.#sequence - this.#acknowledged : Infinity);
    while (unacknowledged() < WINDOW) {
      const updates = this.#collect();
      if (updates.length === 0) break;
      this.send(updates);
    }
    if (now - this.#sentAt >= HEARTBEAT_INTERVAL && unacknowledged() < HEARTBEAT_WINDOW) this.send([]);
  }

  /** Sends at once, whatever the window. A message that finds the stream closed is lost, which the protocol allows. */
  send(updates: GroupUpdate[], residues: Residue[] = []): void {
    const claims = [...this.feeds].map(({ source }) => ({ id: source.id, epoch: source.epoch }));
    this.#sentAt = this.#around.now();
    if (this.#heardAll) this.#waitingSince = this.#sentAt;
    this.#heardAll = false;
    this.#stream?.send({ from: this.#around.self, sequence: ++this.#sequence, updates, claims, residues });
  }

  close(): void {
    const stream = this.#stream;
    this.#stream = undefined;
    stream?.close();
  }

  #collect(): GroupUpdate[] {
    const updates: GroupUpdate[] = [];
    let room = SESSIONS_PER_MESSAGE;
    let last: Feed | undefined;
    for (const feed of this.feeds) {
      const update = feed.next(this.#sequence + 1, room);
      if (!update) continue;
      if (room > 0) last = feed;
      room -= update.records.length + update.removed.length + update.attachments.length + update.counters.length / 50;
      updates.push(update);
    }
    // The group that filled the message goes to the back, so that a long copy starves no other.
    if (last && room <= 0 && this.feeds.delete(last)) this.feeds.add(last);
    return updates;
  }

  #dial(): void {
    this.#acknowledged = this.#sequence;
    const stream: PeerStream = this.#around.dial(this.#peer, {
      message: (message) => {
        if (this.#stream === stream) this.#receive(message);
      },
      closed: () => {
        if (this.#stream !== stream) return;
        this.#stream = undefined;
        this.#dialAt = this.#around.now() + REDIAL_INTERVAL;
        for (const feed of this.feeds) feed.restart();
      },
    });
    this.#stream = stream;
  }

  #receive({ sequence, claims, missing, state }: HolderMessage): void {
    this.holderState = state;
    this.#acknowledged = sequence;
    this.#heardAll = sequence === this.#sequence;
    this.heardAt = this.#around.now();
    for (const claim of claims) this.#learn(claim);
    let waiting = false;
    for (const feed of this.feeds) {
      const wasSettled = feed.settled;
      feed.acknowledge(sequence);
      if (missing.includes(feed.source.id)) feed.restart();
      if (feed.settled !== wasSettled) this.#around.reportSoon();
      waiting ||= !wasSettled || !feed.settled || feed.backlog > 0;
    }
    if (waiting) this.#around.wake();
  }
}
