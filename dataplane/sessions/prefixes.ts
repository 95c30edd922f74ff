// A session's IPv6 prefixes. They are taken when IPv6 comes up, so that an IPv4-only subscriber costs none.
import type { AddressKind } from '../../proto/generated/index.ts';
import type { Scheduler } from '../../proto/time/scheduler.ts';
import { openIpv6 } from '../../protocols/ip/ipv6-control.ts';
import { NO_ADDRESS, hasPool } from './addresses.ts';
import type { Dispatcher } from './dispatcher.ts';
import type { Failures } from './failures.ts';
import type { ServedSessions } from './served-sessions.ts';
import type { Settings } from './settings.ts';
import { NONE, type Subscriber } from './subscriber.ts';

export interface PrefixParts {
  readonly settings: Settings;
  readonly served: ServedSessions;
  readonly failures: Failures;
  readonly dispatcher: Dispatcher;
  readonly scheduler: Scheduler;
}

/** Empty when the session is not meant to have one, or when its pool is exhausted, which is reported. */
function takePrefix(
  parts: PrefixParts,
  subscriber: Subscriber,
  kind: AddressKind,
  pool?: string,
): string | Promise<string> {
  const { addresses } = subscriber.table.group;
  const what = kind === 'Ipv6' ? 'IPv6 pool' : 'delegation pool';
  if (!hasPool(parts.settings.server, kind, pool)) {
    if (pool) parts.failures.ofLogin(subscriber, 'unknown_pool', `there is no ${what} "${pool}"`);
    return '';
  }
  return (
    addresses.take(kind, pool, subscriber.access.former?.[kind === 'Ipv6' ? 'ipv6Prefix' : 'delegatedPrefix']) ??
    addresses.await(kind, pool).then((late) => {
      const message = `${pool ? `${what} "${pool}"` : `every ${what}`} ${NO_ADDRESS}`;
      if (!late && subscriber.served) parts.failures.ofLogin(subscriber, 'pool_exhausted', message);
      return late ?? '';
    })
  );
}

/** Gives the session its IPv6 state, at once or when the balancer has leased more, and then calls `opened`. */
export function openPrefixes(parts: PrefixParts, subscriber: Subscriber, opened: () => void): void {
  const { session, table, policy } = subscriber;
  const { grant } = session;
  const open = (prefix: string, delegated: string): void => {
    session.ipv6 = openIpv6(prefix, delegated, grant?.ipv6Dns ?? NONE, parts.scheduler.now());
    if (!subscriber.access.isUp('ipv6')) session.ipv6.advertiseAt = 0;
    for (const address of [prefix, delegated]) if (address) parts.served.hold(address, subscriber);
    opened();
  };
  if (session.ipv6) return open(session.ipv6.prefix, session.ipv6.delegatedPrefix);
  if (subscriber.awaitsPrefixes) return;

  const prefix = grant?.ipv6Prefix || takePrefix(parts, subscriber, 'Ipv6', policy.ipv6Pool);
  const delegated = grant?.delegatedPrefix || takePrefix(parts, subscriber, 'Delegated', policy.delegatedPool);
  if (typeof prefix === 'string' && typeof delegated === 'string') return open(prefix, delegated);

  subscriber.awaitsPrefixes = true;
  const wait = async (): Promise<void> => {
    const [latePrefix, lateDelegated] = [await prefix, await delegated];
    subscriber.awaitsPrefixes = false;
    if (subscriber.served) {
      open(latePrefix, lateDelegated);
      return parts.dispatcher.dispatch(subscriber);
    }
    if (latePrefix && !grant?.ipv6Prefix) table.group.addresses.release('Ipv6', latePrefix);
    if (lateDelegated && !grant?.delegatedPrefix) table.group.addresses.release('Delegated', lateDelegated);
  };
  wait().catch((error: unknown) => parts.failures.unexpected(error));
}
