import { DIRECTORY_GATHER_MS } from '../../proto/agreed/placement.ts';
import type {
  ClaimVerdict,
  DirectoryReportInit,
  HandoverInit,
  HostQueryInit,
  LoginFailureInit,
  QueryAnswerInit,
  TracedFrameInit,
} from '../../proto/generated/index.ts';
import { toWallClock } from '../../proto/time/clock.ts';
import type { Cancel, Scheduler } from '../../proto/time/scheduler.ts';
import { vlanIds } from '../../protocols/ip/vlan.ts';
import type { Usage } from '../aaa/login.ts';
import type { ServedSessions } from './served-sessions.ts';
import type { SessionTable } from './session-table.ts';
import type { Subscriber } from './subscriber.ts';
import { entryOf, hostLineOf } from './views.ts';
import { WaitingLine } from './waiting-line.ts';

const REPORT_ITEMS = 250;
const CLAIM_WAIT_MS = 1000;
/** A balancer that falls further behind is cheaper to tell everything afresh. */
const MAX_QUEUED_REPORTS = 400;
const MAX_KEPT_FAILURES = 1000;

export interface DirectoryStream {
  /** False asks for a pause until `drained` is called. */
  write(report: DirectoryReportInit): boolean;
  cancel(): void;
}

type Lists = Required<Omit<DirectoryReportInit, 'worker'>>;

/** Undefined when the balancer did not answer in time. */
type Claimant = (verdict: ClaimVerdict | undefined) => void;

/** What this worker tells the balancer about its sessions, in batches. Nothing here makes a login fail. */
export class DirectoryLink {
  readonly #worker: string;
  readonly #served: ServedSessions;
  readonly #scheduler: Scheduler;
  readonly #claims: WaitingLine<Claimant>;
  #stream: DirectoryStream | undefined;
  #blocked = false;
  #queue: DirectoryReportInit[] = [];
  /** The report being filled, which is the queue's last. */
  #open: Partial<Lists> | undefined;
  #openItems = 0;
  #reportNumber = 0;
  /** Groups being sent afresh, each with its next slot. */
  readonly #syncing = new Map<SessionTable, number>();
  readonly #keptFailures: LoginFailureInit[] = [];
  #gathering: Cancel | undefined;
  #hurrying: Cancel | undefined;

  constructor(worker: string, served: ServedSessions, scheduler: Scheduler) {
    this.#worker = worker;
    this.#served = served;
    this.#scheduler = scheduler;
    this.#claims = new WaitingLine(scheduler, CLAIM_WAIT_MS, (claimant) => claimant(undefined));
  }

  get connected(): boolean {
    return this.#stream !== undefined;
  }

  opened(stream: DirectoryStream): void {
    this.#stream = stream;
    this.#queue.push({ worker: this.#worker });
    for (const table of this.#served.tables.values()) this.announce(table);
    for (const failure of this.#keptFailures.splice(0)) this.failure(failure);
    this.#hurry();
  }

  closed(): void {
    this.#stream = this.#open = undefined;
    this.#blocked = false;
    this.#queue = [];
    this.#syncing.clear();
  }

  drained(): void {
    this.#blocked = false;
    this.#hurry();
  }

  judged(verdicts: readonly ClaimVerdict[]): void {
    for (const verdict of verdicts) this.#claims.take(verdict.group * 0x10000 + verdict.sessionId)?.(verdict);
  }

  close(): void {
    this.#flush();
    this.closed();
    this.#claims.close();
    this.#gathering?.();
    this.#hurrying?.();
  }

  announce(table: SessionTable): void {
    if (!this.#stream) return;
    // An earlier sync of the group may end in the open report, and would be taken for the end of this one.
    if (this.#open?.syncedGroups?.includes(table.group.id)) this.#open = undefined;
    this.#add('syncingGroups', { id: table.group.id, epoch: table.group.epoch });
    if (table.size > 0) this.#syncing.set(table, 0);
    else this.#add('syncedGroups', table.group.id);
  }

  entry(subscriber: Subscriber, login: boolean): void {
    if (!this.#stream) return;
    this.#add('entries', entryOf(subscriber, login));
    subscriber.reported = this.#reportNumber;
  }

  ended({ session, table, reported, online }: Subscriber, { bytesIn, bytesOut }: Usage, at: number): void {
    if (!online && reported === 0) return;
    // A report's ends are applied before its entries and claims.
    if (reported === this.#reportNumber) this.#open = undefined;
    this.#add('ended', {
      group: table.group.id,
      sessionId: session.sessionId,
      at: toWallClock(at),
      reason: session.closeReason,
      bytesIn,
      bytesOut,
    });
  }

  failure(failure: LoginFailureInit): void {
    if (this.#stream) this.#add('failures', failure);
    else if (this.#keptFailures.push(failure) > MAX_KEPT_FAILURES) this.#keptFailures.shift();
  }

  claim(subscriber: Subscriber, user: string, staticAddresses: string[], claimant: Claimant): void {
    const { sessionId, mac, vlans } = subscriber.session;
    const group = subscriber.table.group.id;
    this.#claims.add(group * 0x10000 + sessionId, claimant);
    const host = hostLineOf(subscriber.session);
    this.#add('claims', { group, sessionId, user, mac, vlans: vlanIds(vlans), host, staticAddresses });
    subscriber.reported = this.#reportNumber;
    this.#hurry();
  }

  steer(id: number): void {
    this.#add('steer', { id });
    this.#hurry();
  }

  askAboutHost(query: HostQueryInit): void {
    this.#add('hosts', query);
    this.#hurry();
  }

  handOver(handover: HandoverInit): void {
    this.#add('handovers', handover);
    this.#hurry();
  }

  answer(answer: QueryAnswerInit): void {
    this.#add('answers', answer);
    this.#open = undefined;
    this.#hurry();
  }

  traced(frame: TracedFrameInit): void {
    this.#add('traced', frame);
    this.#hurry();
  }

  #add<Field extends keyof Lists>(field: Field, item: Lists[Field][number]): void {
    if (!this.#stream) return;
    if (!this.#open || this.#openItems === REPORT_ITEMS) {
      this.#queue.push((this.#open = {}));
      this.#openItems = 0;
      this.#reportNumber++;
    }
    ((this.#open[field] ??= []) as unknown[]).push(item);
    this.#openItems++;
    this.#gathering ??= this.#scheduler.after(DIRECTORY_GATHER_MS, () => this.#flush());
  }

  #hurry(): void {
    this.#hurrying ??= this.#scheduler.soon(() => this.#flush());
  }

  /** Writes one report a turn, since encoding a long queue at once would stall the event loop. */
  #flush(): void {
    this.#gathering?.();
    this.#hurrying?.();
    this.#gathering = this.#hurrying = undefined;
    if (this.#queue.length > MAX_QUEUED_REPORTS) return this.#stream?.cancel();
    if (!this.#stream || this.#blocked) return;
    if (this.#queue.length < 2) this.#syncPage();
    const report = this.#queue.shift();
    if (report === this.#open) this.#open = undefined;
    if (report) this.#blocked = !this.#stream.write(report);
    if (this.#queue.length > 0 || this.#syncing.size > 0) this.#hurry();
  }

  #syncPage(): void {
    let room = REPORT_ITEMS;
    for (const [table, first] of this.#syncing) {
      for (let slot = first; table.active && slot < table.slots.length; slot++) {
        const subscriber = table.slots[slot];
        if (!subscriber?.online) continue;
        if (room-- === 0) return void this.#syncing.set(table, slot);
        this.entry(subscriber, false);
      }
      if (table.active) this.#add('syncedGroups', table.group.id);
      this.#syncing.delete(table);
    }
  }
}
