// Which groups to ask about one subscriber, so that the question costs the same on a server of any size.
import { isIPv4 } from 'node:net';
import type { SessionFilter } from '../../../proto/generated/index.ts';
import type { Entry } from './entry.ts';
import type { Inquiry } from './inquiry.ts';
import type { DirectoryState } from './state.ts';

/** Undefined for a filter that no index answers. */
function indexed({ online: { index } }: DirectoryState, filter: SessionFilter): Iterable<Entry> | undefined {
  const { user, mac, address } = filter;
  if (mac) return index.byMac.get(mac);
  if (user) return index.byUser.get(user.toLowerCase());
  return address.includes(':') || isIPv4(address) ? index.overlapping(address) : undefined;
}

/** Of `groups`, those that may have a session that matches. */
export async function candidateGroups(
  state: DirectoryState,
  inquiry: Inquiry,
  filter: SessionFilter | null | undefined,
  groups: readonly number[],
): Promise<readonly number[]> {
  if (!filter || filter.group || !indexed(state, filter)) return groups;
  const { online, links } = state;
  const owners = new Map(groups.map((group) => [group, online.workerOf(group) ?? '']));
  const found = new Set<number>();
  const answered = new Set<string>();
  // Only workers know of logins in progress. An answer also comes after the worker's last word on who is online.
  const ask = async (name: string): Promise<void> => {
    const link = links.get(name);
    const listed = link && (await inquiry.listWorker(link, { filter, loggingIn: true }));
    if (listed) answered.add(name);
    for (const { group } of listed?.sessions ?? []) found.add(group);
  };
  await Promise.all(Array.from(new Set(owners.values()), ask));
  for (const { group } of indexed(state, filter) ?? []) found.add(group);
  const isRuledOut = (group: number, owner: string): boolean =>
    !found.has(group) && answered.has(owner) && online.workerOf(group) === owner && online.isWhole(group);
  return [...owners].filter(([group, owner]) => !isRuledOut(group, owner)).map(([group]) => group);
}
