// Numbered UDP probes from subscribers to a reflector and back, which show what was lost and for how long.
import { parseIpv4 } from '../../protocols/ip/prefix.ts';
import type { Subscriber } from './subscriber.ts';
import { UDP_OVERHEAD, udpPacket, udpPayload } from './udp.ts';

export const REFLECTOR_PORT = 9007;

/** The run's number, two sequence numbers and the time. */
const PROBE_BYTES = 20;
/** Probes go out one at a time, or as often as a timer can run. */
const LONGEST_PACE_MS = 5;
/** After a stall, probes that are overdue by more than this are skipped and not sent in one burst. */
const MAX_BACKLOG_MS = 20;

export interface TrafficOptions {
  /** The reflector's IPv4 address. */
  readonly target: string;
  /** Of all the subscribers together, who take turns. */
  readonly packetsPerSecond: number;
  /** The size of each IP packet: 100 unless given, and at least 48. */
  readonly bytes?: number;
  /** Each subscriber's probes come from this many ports in turn; one unless given. */
  readonly ports?: number;
  /** Their numbers; all unless given. */
  readonly subscribers?: readonly number[];
}

export interface TrafficReport {
  readonly sent: number;
  readonly received: number;
  readonly lost: number;
  /** The longest outage of one server MAC: from sending the last probe that came back to sending the next that did. */
  readonly longestGapMs: number;
  /** The same for one subscriber, so only as fine as its own probes are frequent. */
  readonly longestSubscriberGapMs: number;
  /** The numbers of subscribers whose last probe has not come back. */
  readonly unanswered: number[];
}

/** Gaps come from sequence numbers and sending times, so a pause in this process is not taken for an outage. */
class Flow {
  #sent = 0;
  #lastSentAt = 0;
  #answered = 0;
  #answeredSentAt = 0;
  #longestGap = 0;

  get pending(): boolean {
    return this.#answered < this.#sent;
  }

  /** An outage that has not ended counts too, but one probe may just be on its way. */
  get longestGap(): number {
    const isOut = this.#sent - this.#answered > 1;
    return Math.max(this.#longestGap, isOut ? this.#lastSentAt - this.#answeredSentAt : 0);
  }

  next(now: number): number {
    if (this.#sent === 0) this.#answeredSentAt = now;
    this.#lastSentAt = now;
    return ++this.#sent;
  }

  answer(sequence: number, sentAt: number): void {
    if (sequence <= this.#answered) return;
    if (sequence > this.#answered + 1) this.#longestGap = Math.max(this.#longestGap, sentAt - this.#answeredSentAt);
    this.#answered = sequence;
    this.#answeredSentAt = sentAt;
  }
}

function flowOf(flows: Map<number, Flow>, key: number): Flow {
  let flow = flows.get(key);
  if (!flow) flows.set(key, (flow = new Flow()));
  return flow;
}

function longestGapOf(flows: Map<number, Flow>): number {
  return flows.values().reduce((longest, flow) => Math.max(longest, flow.longestGap), 0);
}

export class Traffic {
  readonly #run: number;
  readonly #options: TrafficOptions;
  readonly #senders: readonly Subscriber[];
  readonly #probe: Buffer;
  readonly #byServer = new Map<number, Flow>();
  readonly #bySubscriber = new Map<number, Flow>();
  readonly #timer: NodeJS.Timeout;
  #pacedAt = performance.now();
  #credit = 0;
  #turn = 0;
  #sent = 0;
  #received = 0;

  /** `run` tells this run's probes from late ones of an earlier run. */
  constructor(run: number, subscribers: readonly Subscriber[], options: TrafficOptions) {
    this.#run = run;
    this.#options = options;
    this.#timer = setInterval(() => this.#pace(), Math.min(LONGEST_PACE_MS, 1000 / options.packetsPerSecond));
    // Neighbours often share a server MAC. Scattering them spaces each MAC's probes evenly.
    const place = ({ n }: Subscriber): number => Math.imul(n, 0x9e3779b1);
    this.#senders = subscribers.toSorted((a, b) => place(a) - place(b));
    this.#probe = Buffer.alloc(Math.max(PROBE_BYTES, (options.bytes ?? 100) - UDP_OVERHEAD));
    this.#probe.writeUInt32BE(run);
  }

  get outstanding(): number {
    return this.#sent - this.#received;
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  receive(subscriber: Subscriber, packet: Buffer): void {
    const probe = udpPayload(packet, REFLECTOR_PORT, this.#options.ports);
    const { connection } = subscriber;
    if (!connection || probe?.length !== this.#probe.length || probe.readUInt32BE() !== this.#run) return;
    this.#received++;
    subscriber.replies++;
    const sentAt = probe.readDoubleBE(12);
    this.#byServer.get(connection.serverMac)?.answer(probe.readUInt32BE(4), sentAt);
    this.#bySubscriber.get(subscriber.n)?.answer(probe.readUInt32BE(8), sentAt);
  }

  report(): TrafficReport {
    return {
      sent: this.#sent,
      received: this.#received,
      lost: this.outstanding,
      longestGapMs: longestGapOf(this.#byServer),
      longestSubscriberGapMs: longestGapOf(this.#bySubscriber),
      unanswered: [...this.#bySubscriber].filter(([, flow]) => flow.pending).map(([n]) => n),
    };
  }

  #pace(): void {
    const now = performance.now();
    this.#credit += (Math.min(now - this.#pacedAt, MAX_BACKLOG_MS) * this.#options.packetsPerSecond) / 1000;
    this.#pacedAt = now;
    for (; this.#credit >= 1; this.#credit--) {
      const subscriber = this.#senders[this.#turn++ % this.#senders.length];
      if (subscriber) this.#sendProbe(subscriber, now);
    }
  }

  #sendProbe(subscriber: Subscriber, now: number): void {
    const { connection } = subscriber;
    if (subscriber.state !== 'up' || !connection?.ipv4) return;
    this.#probe.writeUInt32BE(flowOf(this.#byServer, connection.serverMac).next(now), 4);
    this.#probe.writeUInt32BE(flowOf(this.#bySubscriber, subscriber.n).next(now), 8);
    this.#probe.writeDoubleBE(now, 12);
    const path = {
      source: parseIpv4(connection.ipv4),
      destination: parseIpv4(this.#options.target),
      sourcePort: REFLECTOR_PORT + (subscriber.packetsIn % (this.#options.ports ?? 1)),
      destinationPort: REFLECTOR_PORT,
    };
    this.#sent++;
    subscriber.sendIpv4(udpPacket(path, this.#probe));
  }
}
