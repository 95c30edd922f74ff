// What the simulator reports, as plain data that can cross a process boundary.
import { formatMac } from '../../protocols/ip/mac.ts';
import { numbered } from './profile.ts';
import type { Subscriber, SubscriberState } from './subscriber.ts';

/** What belongs to a session is empty or zero without one. */
export interface SubscriberView extends Pick<
  Subscriber,
  'n' | 'logins' | 'drops' | 'loginMs' | 'lastFault' | 'bytesIn' | 'bytesOut' | 'packetsIn' | 'packetsOut' | 'replies'
> {
  readonly state: SubscriberState;
  readonly user: string;
  readonly mac: string;
  readonly serverMac: string;
  readonly sessionId: number;
  readonly ipv4: string;
  readonly dns: readonly string[];
  readonly ipv6: boolean;
  readonly mtu: number;
}

export interface Percentiles {
  readonly p50: number;
  readonly p90: number;
  readonly p99: number;
  readonly max: number;
}

export interface Summary {
  readonly subscribers: number;
  readonly up: number;
  /** Those who still wait for their turn too. */
  readonly dialling: number;
  readonly logins: number;
  /** Sessions that were up and went down without a hang-up. */
  readonly drops: number;
  readonly dropReasons: Record<string, number>;
  /** Attempts that never came up, by reason. */
  readonly failures: Record<string, number>;
  /** Of each subscriber's latest login. */
  readonly loginMs: Percentiles;
  /** From the latest `dial` or `redial` to the last login since. */
  readonly loginSpanMs: number;
  /** Whether any server has made an offer that was taken up. */
  readonly offered: boolean;
}

export function viewOf(subscriber: Subscriber): SubscriberView {
  const { n, state, connection, logins, drops, loginMs, lastFault, bytesIn, bytesOut, packetsIn, packetsOut } =
    subscriber;
  return {
    n,
    state,
    user: subscriber.profile.access === 'PPPoE' ? numbered(subscriber.profile.user, n) : '',
    mac: formatMac(subscriber.mac),
    serverMac: connection ? formatMac(connection.serverMac) : '',
    sessionId: connection?.sessionId ?? 0,
    ipv4: connection?.ipv4 ?? '',
    dns: connection?.dns ?? [],
    ipv6: connection?.ipv6 ?? false,
    mtu: connection?.mtu ?? 0,
    logins,
    drops,
    loginMs,
    lastFault,
    bytesIn,
    bytesOut,
    replies: subscriber.replies,
    packetsIn,
    packetsOut,
  };
}

/** By nearest rank; zeros for no values. */
export function percentiles(values: readonly number[]): Percentiles {
  const sorted = Float64Array.from(values).sort();
  const at = (share: number): number => sorted[Math.ceil(share * sorted.length) - 1] ?? 0;
  return { p50: at(0.5), p90: at(0.9), p99: at(0.99), max: at(1) };
}
