import { setTimeout as sleep } from 'node:timers/promises';
import { DIRECTORY_GATHER_MS } from '../../../proto/agreed/placement.ts';
import { isNamed } from '../../../proto/agreed/session-filter.ts';
import type { DynamicRequest, SessionSelector } from '../../../protocols/radius/dynamic-request.ts';
import { portIdValue } from '../../../protocols/radius/values.ts';
import type { DynamicOutcome } from '../dynamic-authorization.ts';
import { sessionKey, type Entry } from './entry.ts';
import { Inquiry, awaitUnheardGroups } from './inquiry.ts';
import type { DirectoryState } from './state.ts';

/**
 * Takes an RFC 5176 request to the owner of every session that it names. Section 2.3 asks for all or none, but an
 * ended session cannot be brought back: if one owner is silent the others have acted, and a retry finishes the rest.
 */
export async function routeCoa(state: DirectoryState, { selector, change }: DynamicRequest): Promise<DynamicOutcome> {
  const { online, links } = state;
  // A request that answers an accounting Start can be here before the news of the login.
  if (select(state, selector).length === 0) await sleep(2 * DIRECTORY_GATHER_MS);
  // "Not found" is final for a billing system, so it is not said while some group's sessions are unheard of.
  const unheard = select(state, selector).length === 0 ? await awaitUnheardGroups(state) : [];
  const entries = select(state, selector);
  if (entries.length === 0) return unheard.length > 0 ? 'unreachable' : 'not_found';
  const inquiry = new Inquiry(online, links);
  const outcomes = await Promise.all(
    entries.map(({ group, sessionId }) => {
      const key = { group, sessionId };
      return inquiry.order(key, change ? { change: { ...key, change } } : { disconnect: key });
    }),
  );
  if (outcomes.includes('unreachable')) return 'unreachable';
  return outcomes.includes('done') ? 'done' : 'not_found';
}

function portIdOf({ fleet, config }: DirectoryState, { group, vlans }: Entry): string {
  const pool = fleet.groups().find(({ id }) => id === group)?.pool;
  return portIdValue(config?.pools.find(({ name }) => name === pool)?.access ?? '', vlans);
}

function select(state: DirectoryState, selector: SessionSelector): Entry[] {
  const { user, accountingId, ipv4, ipv6Prefix, mac, key, acName, portId } = selector;
  const { online, config } = state;
  if (acName !== undefined && acName !== config?.server?.discovery?.acName) return [];
  const { index } = online;
  const candidates = (): Iterable<Entry> => {
    if (accountingId !== undefined) return index.byAccountingId.get(accountingId);
    if (key !== undefined) return [online.get(key >>> 16, key & 0xffff) ?? []].flat();
    if (mac !== undefined) return index.byMac.get(mac);
    const address = ipv4 ?? ipv6Prefix;
    return address === undefined ? index.byUser.get(user?.toLowerCase() ?? '') : index.byAddress.get(address);
  };
  return [...candidates()].filter(
    (entry) =>
      (user === undefined || isNamed(entry, user, config?.server?.ignoreUserCase ?? false)) &&
      (key === undefined || sessionKey(entry) === key) &&
      (mac === undefined || entry.mac === mac) &&
      (portId === undefined || portIdOf(state, entry) === portId) &&
      [ipv4, ipv6Prefix].every((address) => address === undefined || entry.addresses.includes(address)),
  );
}
