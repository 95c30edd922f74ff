import type { GroupSessions } from '../group.ts';

/** Subscribers are consulted once no other node has been heard for this long. */
const HELLO_SILENCE = 500;
const ROUND_INTERVAL = 195;
/** Rounds without a frame, after which the link is taken to pass none. */
const ROUNDS = 5;
const ECHOES_PER_ROUND = 8;
/** The data path notes when it heard a subscriber in steps of nearly this. */
const ACTIVITY_STEP = 150;

/**
 * Whether an access port that has carrier passes frames. Two nodes that stop hearing each other look alike, so
 * subscribers decide: the node that still hears them, or gets answers to a few echoes, is the one that works.
 */
export class AccessCheck {
  /** Subscribers were asked, and none answered. It lasts until something is heard. */
  deaf = false;
  /** Who was last heard. Subscribers' word lasts, since a worker without sessions cannot ask for it again. */
  #proof: 'node' | 'subscriber' | undefined;
  #nodeHeardAt = -Infinity;
  #subscriberHeard = false;
  #roundAt = 0;
  #quietRounds = 0;
  #unansweredRounds = 0;
  #turn = 0;

  get proven(): boolean {
    return this.#proof !== undefined;
  }

  heardNode(now: number): void {
    this.#nodeHeardAt = now;
    this.#prove('node');
  }

  heardSubscriber(): void {
    this.#subscriberHeard = true;
  }

  /** What the port is compared with. Against the former port, traffic proves nothing, as it may still arrive there. */
  tick(now: number, rival: 'node' | 'port' | undefined, served: () => readonly GroupSessions[]): void {
    if (now - this.#roundAt < ROUND_INTERVAL) return;
    const window = Math.min(now - this.#roundAt, HELLO_SILENCE) + ACTIVITY_STEP;
    const heard = this.#subscriberHeard;
    this.#roundAt = now;
    this.#subscriberHeard = false;
    if (now - this.#nodeHeardAt < HELLO_SILENCE) return;
    const groups = served().filter(({ size }) => size > 0);
    const busy = (group: GroupSessions): boolean => !rival || (rival === 'node' && group.heardWithin(window));
    if (heard || groups.some(busy)) return this.#prove('subscriber');
    if (++this.#quietRounds > ROUNDS && this.#proof === 'node') this.#proof = undefined;
    if (!rival) this.deaf = false;
    else if (this.#probe(groups) && ++this.#unansweredRounds > ROUNDS) {
      this.deaf = true;
      this.#proof = undefined;
    }
  }

  /** Whether any echo was sent. */
  #probe(groups: readonly GroupSessions[]): boolean {
    let sent = false;
    for (let count = 0; count < Math.min(ECHOES_PER_ROUND, groups.length); count++) {
      sent = groups[this.#turn++ % groups.length]?.probe(Math.ceil(ECHOES_PER_ROUND / groups.length)) || sent;
    }
    return sent;
  }

  #prove(proof: 'node' | 'subscriber'): void {
    this.#proof = proof;
    this.deaf = false;
    this.#quietRounds = this.#unansweredRounds = 0;
  }
}
