import { toWallClock } from '../../../proto/clock.ts';
import type { AccountingState, RadiusConfig } from '../../../proto/generated/index.ts';
import { parseIpv4 } from '../../../protocols/ip/prefix.ts';
import { Attribute } from '../../../protocols/radius/dictionary.ts';
import type { Grant } from '../../../protocols/radius/grant.ts';
import { AttributeWriter } from '../../../protocols/radius/packet.ts';
import { ipv6PrefixValue } from '../../../protocols/radius/values.ts';
import type { Logger } from '../../../telemetry/log.ts';
import type { AccountedSession, TerminateCause, Usage } from '../login.ts';
import type { Nas } from '../nas.ts';
import { RadiusClient } from '../radius-client.ts';
import { newAccountingId } from './accounting-id.ts';
import { AccountingQueue, Status } from './accounting-queue.ts';
import { Backlogs } from './backlogs.ts';

const GIGAWORD = 2 ** 32;
const AUTHENTIC = { radius: 1, local: 2 };
/** Updates come up to this share of the interval early, so that sessions which began together drift apart. */
const JITTER = 0.1;

/**
 * RFC 2866 and RFC 2869 records. A session's own state travels with it, and its owner keeps the time.
 * Accounting-On and -Off are never sent: servers would close the sessions of every other worker too.
 */
export class Accounting {
  readonly backlogs: Backlogs;
  readonly #client: RadiusClient;
  readonly #queue: AccountingQueue;
  readonly #nas: Nas;
  readonly #writer = new AttributeWriter();
  #intervalMs = 0;

  constructor(nas: Nas, log: Logger) {
    this.#client = new RadiusClient('accounting', log);
    this.#queue = new AccountingQueue(this.#client, log);
    this.backlogs = new Backlogs(this.#queue);
    this.#nas = nas;
  }

  get enabled(): boolean {
    return this.#client.enabled;
  }

  /** Records that no server has acknowledged. */
  get size(): number {
    return this.#queue.size;
  }

  configure(config: RadiusConfig | null | undefined): void {
    this.#intervalMs = config?.interimIntervalMs ?? 0;
    this.#client.configure(config);
    this.#queue.configure(config?.accountingQueueLimit ?? 0);
  }

  /** `changed` is called when the returned state changes by itself. */
  start(session: AccountedSession, now: number, changed: () => void): AccountingState {
    const id = session.grant.accountingId || newAccountingId(now);
    const state = { id, startedAt: now, nextInterimAt: 0, startPending: true };
    this.reschedule(state, session.grant, now);
    this.resume(session, state, changed);
    return state;
  }

  /** Sends a pending Start, which may be one that the session's last owner could not deliver. */
  resume(session: AccountedSession, state: AccountingState, changed: () => void): void {
    const delivered = (): void => {
      if (!state.startPending) return;
      state.startPending = false;
      changed();
    };
    if (!this.#record(Status.start, session, state, state.startedAt, delivered)) state.startPending = false;
  }

  reschedule(state: AccountingState, grant: Grant, now: number): void {
    // RFC 2869 section 2.1 lets the NAS's own value win. Ours is a default, as are its timeouts and rates.
    const interval = grant.interimIntervalMs ?? this.#intervalMs;
    state.nextInterimAt = interval === 0 ? 0 : now + Math.ceil(interval * (1 - JITTER * Math.random()));
  }

  interim(session: AccountedSession, state: AccountingState, usage: Usage, now: number): void {
    this.reschedule(state, session.grant, now);
    this.#writeUsage(state, usage, now);
    this.#record(Status.interim, session, state, now);
  }

  stop(session: AccountedSession, state: AccountingState, usage: Usage, cause: TerminateCause, now: number): void {
    // The Start stays queued, but there is no session left to tell of its delivery.
    state.startPending = false;
    this.#writeUsage(state, usage, now);
    this.#writer.integer(Attribute['Acct-Terminate-Cause'], cause);
    this.#record(Status.stop, session, state, now);
  }

  /** Keeps a session's records back until the returned function is called. */
  hold({ id }: AccountingState): () => void {
    return this.#queue.hold(id);
  }

  /** The session lives on at another worker, which speaks for it from now on. */
  withdraw({ id }: AccountingState): void {
    this.#queue.withdraw(id);
  }

  close(): void {
    this.#client.close();
  }

  #writeUsage(state: AccountingState, usage: Usage, now: number): void {
    this.#writer
      .integer(Attribute['Acct-Session-Time'], Math.round(Math.max(0, now - state.startedAt) / 1000))
      .integer(Attribute['Acct-Input-Octets'], usage.bytesIn)
      .integer(Attribute['Acct-Input-Gigawords'], usage.bytesIn / GIGAWORD)
      .integer(Attribute['Acct-Output-Octets'], usage.bytesOut)
      .integer(Attribute['Acct-Output-Gigawords'], usage.bytesOut / GIGAWORD)
      .integer(Attribute['Acct-Input-Packets'], usage.packetsIn)
      .integer(Attribute['Acct-Output-Packets'], usage.packetsOut);
  }

  /** Completes the attributes that the writer holds, and queues them. */
  #record(
    status: number,
    session: AccountedSession,
    { id }: AccountingState,
    at: number,
    delivered?: () => void,
  ): boolean {
    const { grant, ipv4, ipv6Prefix, delegatedPrefix } = session;
    const writer = this.#writer
      .integer(Attribute['Acct-Status-Type'], status)
      .integer(Attribute['Event-Timestamp'], toWallClock(at) / 1000)
      .integer(Attribute['Acct-Authentic'], grant.accountingId ? AUTHENTIC.radius : AUTHENTIC.local);
    this.#nas.describe(writer, session, id);
    if (ipv4) writer.integer(Attribute['Framed-IP-Address'], parseIpv4(ipv4));
    if (ipv6Prefix) writer.bytes(Attribute['Framed-IPv6-Prefix'], ipv6PrefixValue(ipv6Prefix));
    if (delegatedPrefix) writer.bytes(Attribute['Delegated-IPv6-Prefix'], ipv6PrefixValue(delegatedPrefix));
    for (const value of grant.classes ?? []) writer.text(Attribute.Class, value, 'latin1');
    const attributes = writer.take();
    return this.enabled && this.#queue.add({ id, status, eventAt: at, attributes, delivered });
  }
}
