import { toWallClock } from '../../../proto/time/clock.ts';
import type { AccountingState, RadiusConfig } from '../../../proto/generated/index.ts';
import { parseIpv4 } from '../../../protocols/ip/prefix.ts';
import { Attribute } from '../../../protocols/radius/dictionary.ts';
import { AttributeWriter } from '../../../protocols/radius/packet.ts';
import { EXTENDED_TYPE_1, portRangeValue } from '../../../protocols/radius/port-range.ts';
import { ipv6PrefixValue } from '../../../protocols/radius/values.ts';
import type { AccountedSession, TerminateCause, Usage } from '../login.ts';
import type { Nas } from '../nas.ts';
import { RadiusClient } from '../radius-client.ts';
import type { RadiusNetwork } from '../radius-server.ts';
import { newAccountingId } from './accounting-id.ts';
import { AccountingQueue, Status } from './accounting-queue.ts';
import { Backlogs } from './backlogs.ts';

const GIGAWORD = 2 ** 32;
const AUTHENTIC = { radius: 1, local: 2 };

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

  constructor(nas: Nas, network: RadiusNetwork) {
    this.#client = new RadiusClient('accounting', network);
    this.#queue = new AccountingQueue(this.#client, network);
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
    this.#client.configure(config);
    this.#queue.configure(config?.accountingQueueLimit ?? 0);
  }

  /** `changed` is called when the returned state changes by itself. */
  start(session: AccountedSession, now: number, changed: () => void): AccountingState {
    const id = session.grant.accountingId || newAccountingId(now);
    const state = { id, startedAt: now, nextInterimAt: 0, startPending: true };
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

  interim(session: AccountedSession, state: AccountingState, usage: Usage, now: number): void {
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

  /** The session lives on at another worker, which speaks for it from now on. True if that changed its state. */
  withdraw(state: AccountingState): boolean {
    // A worker of 0.1.0 clears the flag for a Start that is in flight, and may pass that Start on as it stops.
    const adopted = !state.startPending && this.#queue.recordsOf(state.id)[0]?.status === Status.start;
    state.startPending ||= adopted;
    this.#queue.withdraw(state.id);
    return adopted;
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
    if (session.nat) writer.bytes(EXTENDED_TYPE_1, portRangeValue(session.nat, status === Status.stop));
    if (ipv6Prefix) writer.bytes(Attribute['Framed-IPv6-Prefix'], ipv6PrefixValue(ipv6Prefix));
    if (delegatedPrefix) writer.bytes(Attribute['Delegated-IPv6-Prefix'], ipv6PrefixValue(delegatedPrefix));
    if (grant.chargeableIdentity)
      writer.text(Attribute['Chargeable-User-Identity'], grant.chargeableIdentity, 'latin1');
    for (const value of grant.classes ?? []) writer.text(Attribute.Class, value, 'latin1');
    const attributes = writer.take();
    return this.enabled && this.#queue.add({ id, status, eventAt: at, attributes, delivered });
  }
}
