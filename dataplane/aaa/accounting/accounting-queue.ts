import type { QueuedAccounting } from '../../../proto/generated/index.ts';
import { Attribute } from '../../../protocols/radius/dictionary.ts';
import { AttributeWriter } from '../../../protocols/radius/packet.ts';
import { accountingDropped, accountingQueued, accountingQueueLimit } from '../../../telemetry/metrics/radius.ts';
import { throttle } from '../../../telemetry/throttle.ts';
import type { Exchange, RadiusClient } from '../radius-client.ts';
import type { RadiusNetwork } from '../radius-server.ts';

/** The values of Acct-Status-Type. */
export const Status = { start: 1, stop: 2, interim: 3 } as const;

export interface AccountingRecord extends QueuedAccounting {
  readonly delivered?: () => void;
}

/** One session's records. Only the first is ever in flight, so that a Stop cannot overtake its Start. */
interface Backlog {
  readonly id: string;
  records: AccountingRecord[];
  exchange: Exchange | undefined;
  /** See `hold`. */
  holds: number;
  /** It came to its turn while it was held. */
  parked: boolean;
}

/** Few enough for a server's socket buffer, when a long queue is released at once. */
const WINDOW = 128;

/** Holds records until a server acknowledges them, however long that takes. */
export class AccountingQueue {
  /** Called when one of a session's records was acknowledged or taken back. */
  onProgress: (id: string) => void = () => {};
  readonly #client: RadiusClient;
  readonly #network: RadiusNetwork;
  readonly #mayLog = throttle(10_000);
  readonly #writer = new AttributeWriter();
  readonly #backlogs = new Map<string, Backlog>();
  // A first-in, first-out queue of two stacks. It may hold backlogs that have since been emptied.
  #arriving: Backlog[] = [];
  #leaving: Backlog[] = [];
  #size = 0;
  #limit = 0;
  #pumpDue = false;

  constructor(client: RadiusClient, network: RadiusNetwork) {
    this.#client = client;
    this.#network = network;
    for (const status of Object.keys(Status)) accountingDropped.inc({ status }, 0);
  }

  get size(): number {
    return this.#size;
  }

  configure(limit: number): void {
    this.#limit = limit;
    accountingQueueLimit.set(limit);
    this.#pump();
  }

  /** False if the record was dropped. Interim updates may fill only half the queue: the Stop repeats their totals. */
  add(record: AccountingRecord): boolean {
    const backlog = this.#backlogs.get(record.id);
    const last = backlog?.records.at(-1);
    // RFC 2869 section 2.1 allows one waiting update. One in flight may be recorded already, so it is seen through.
    const lastInFlight = backlog?.exchange !== undefined && backlog.records.length === 1;
    if (backlog && last?.status === Status.interim && record.status !== Status.start && !lastInFlight) {
      if (record.eventAt >= last.eventAt) backlog.records[backlog.records.length - 1] = record;
      if (record.eventAt >= last.eventAt || record.status === Status.interim) return true;
    }
    if (this.#size >= (record.status === Status.interim ? this.#limit / 2 : this.#limit)) {
      this.#overflow(record);
      return false;
    }
    this.#resize(1);
    if (backlog) {
      backlog.records.push(record);
    } else {
      const fresh = { id: record.id, records: [record], exchange: undefined, holds: 0, parked: false };
      this.#backlogs.set(record.id, fresh);
      this.#arriving.push(fresh);
      this.#pumpSoon();
    }
    return true;
  }

  recordsOf(id: string): readonly AccountingRecord[] {
    return this.#backlogs.get(id)?.records ?? [];
  }

  /** Keeps a session's records back until the returned function is called. */
  hold(id: string): () => void {
    const backlog = this.#backlogs.get(id);
    if (!backlog) return () => {};
    backlog.holds++;
    return () => {
      if (--backlog.holds > 0 || !backlog.parked) return;
      backlog.parked = false;
      this.#arriving.push(backlog);
      this.#pumpSoon();
    };
  }

  /** Takes back a session's records, also one in flight: sent again, it could arrive after the next owner's Stop. */
  withdraw(id: string): void {
    const backlog = this.#backlogs.get(id);
    if (!backlog) return;
    this.#remove(backlog);
    this.onProgress(id);
    this.#pumpSoon();
  }

  takeAll(): AccountingRecord[] {
    const records = [...this.#backlogs.values()].flatMap((backlog) => backlog.records);
    for (const backlog of this.#backlogs.values()) this.#remove(backlog);
    this.#arriving = [];
    this.#leaving = [];
    return records;
  }

  #remove(backlog: Backlog): void {
    if (backlog.exchange) this.#client.cancel(backlog.exchange);
    this.#resize(-backlog.records.length);
    backlog.records = [];
    this.#backlogs.delete(backlog.id);
  }

  #resize(by: number): void {
    this.#size += by;
    accountingQueued.set(this.#size);
  }

  #overflow(record: AccountingRecord): void {
    const [status = ''] = Object.entries(Status).find(([, value]) => value === record.status) ?? [];
    accountingDropped.inc({ status });
    if (!this.#mayLog(status)) return;
    this.#network.log.error(
      { status, queued: this.#size },
      'dropping accounting records: restore the RADIUS server, or raise aaa.radius.accountingQueueLimit',
    );
  }

  /** Whoever adds a record may hold it, or take it back, in the same turn. */
  #pumpSoon(): void {
    if (this.#pumpDue) return;
    this.#pumpDue = true;
    queueMicrotask(() => {
      this.#pumpDue = false;
      this.#pump();
    });
  }

  #pump(): void {
    while (this.#client.enabled && this.#client.inFlight < WINDOW) {
      if (this.#leaving.length === 0) [this.#leaving, this.#arriving] = [this.#arriving.reverse(), this.#leaving];
      const backlog = this.#leaving.pop();
      if (!backlog) return;
      const [record] = backlog.records;
      backlog.parked = backlog.holds > 0;
      if (record && !backlog.parked) this.#send(backlog, record);
    }
  }

  /** A record that no server takes goes to the back, so that one which they all ignore holds up no other session. */
  #send(backlog: Backlog, record: AccountingRecord): void {
    const withDelay = (): Buffer[] => {
      const delay = Math.max(0, this.#network.scheduler.now() - record.eventAt) / 1000;
      return [record.attributes, this.#writer.integer(Attribute['Acct-Delay-Time'], delay).take()];
    };
    backlog.exchange = this.#client.send(withDelay, (reply) => {
      backlog.exchange = undefined;
      if (reply) {
        backlog.records.shift();
        this.#resize(-1);
      }
      if (backlog.records.length > 0) this.#arriving.push(backlog);
      else this.#backlogs.delete(backlog.id);
      if (reply) {
        record.delivered?.();
        this.onProgress(backlog.id);
      }
      this.#pump();
    });
  }
}
