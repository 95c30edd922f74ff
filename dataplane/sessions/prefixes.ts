// A session's IPv6 prefixes. They are taken when IPv6CP opens, so that an IPv4-only subscriber costs none.
import { gatewayNow } from '../../proto/clock.ts';
import type { AddressKind } from '../../proto/generated/index.ts';
import type { Ipv6Link } from '../../protocols/ip/ipv6-link.ts';
import { isUp } from '../../protocols/ppp/session.ts';
import { mtuOf, type Session } from '../../protocols/ppp/state.ts';
import { hasPool } from './addresses.ts';
import type { Context } from './context.ts';
import { openIpv6 } from './ipv6-control.ts';
import { NONE, type Subscriber } from './subscriber.ts';

export function ipv6LinkOf({ settings }: Context, session: Session): Ipv6Link {
  return { macPrefix: settings.server.macPrefix, dns: settings.server.ipv6?.dns ?? NONE, mtu: mtuOf(session) };
}

/** Empty when the session is not meant to have one, or when its pool is exhausted, which is reported. */
function takePrefix(
  context: Context,
  subscriber: Subscriber,
  kind: AddressKind,
  pool?: string,
): string | Promise<string> {
  const { addresses } = subscriber.table.group;
  const what = kind === 'Ipv6' ? 'IPv6 pool' : 'delegation pool';
  if (!hasPool(context.settings.server, kind, pool)) {
    if (pool) context.failures.ofLogin(subscriber, 'unknown_pool', `there is no ${what} "${pool}"`);
    return '';
  }
  return (
    addresses.take(kind, pool) ??
    addresses.await(kind, pool).then((late) => {
      const message = `${pool ? `${what} "${pool}"` : `every ${what}`} is exhausted`;
      if (!late && subscriber.served) context.failures.ofLogin(subscriber, 'pool_exhausted', message);
      return late ?? '';
    })
  );
}

/** Gives the session its IPv6 state, at once or when the balancer has leased more, and then calls `opened`. */
export function openPrefixes(context: Context, subscriber: Subscriber, opened: () => void): void {
  const { session, table } = subscriber;
  const { grant } = session;
  const open = (prefix: string, delegated: string): void => {
    session.ipv6 = openIpv6(prefix, delegated, grant?.ipv6Dns ?? NONE, gatewayNow());
    if (!isUp(session, 'ipv6')) session.ipv6.advertiseAt = 0;
    for (const address of [prefix, delegated]) if (address) context.roster.hold(address, subscriber);
    opened();
  };
  if (session.ipv6) return open(session.ipv6.prefix, session.ipv6.delegatedPrefix);
  if (subscriber.awaitsPrefixes) return;

  const prefix = grant?.ipv6Prefix || takePrefix(context, subscriber, 'Ipv6', grant?.ipv6Pool);
  const delegated = grant?.delegatedPrefix || takePrefix(context, subscriber, 'Delegated', grant?.delegatedPool);
  if (typeof prefix === 'string' && typeof delegated === 'string') return open(prefix, delegated);

  subscriber.awaitsPrefixes = true;
  const wait = async (): Promise<void> => {
    const [latePrefix, lateDelegated] = [await prefix, await delegated];
    subscriber.awaitsPrefixes = false;
    if (subscriber.served) {
      open(latePrefix, lateDelegated);
      return context.lifecycle.reschedule(subscriber);
    }
    if (latePrefix && !grant?.ipv6Prefix) table.group.addresses.release('Ipv6', latePrefix);
    if (lateDelegated && !grant?.delegatedPrefix) table.group.addresses.release('Delegated', lateDelegated);
  };
  wait().catch((error: unknown) => context.failures.unexpected(error));
}
