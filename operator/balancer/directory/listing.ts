import { gatewayNow } from '../../../proto/time/clock.ts';
import type { ListSessionsRequest, SessionPage, SessionView } from '../../../proto/generated/index.ts';
import { noSuchWorker } from '../no-such-worker.ts';
import { candidateGroups } from './candidate-groups.ts';
import type { Entry } from './entry.ts';
import { checkedFilter } from './filters.ts';
import { Inquiry, awaitUnheardGroups } from './inquiry.ts';
import type { DirectoryState } from './state.ts';

/** Groups asked for ahead of the one being sent, so that workers and the caller work at the same time. */
const READ_AHEAD = 3;

/** One page a group. Asking by group, and not by worker, is what keeps a moving session from being missed or doubled. */
export async function* listSessions(
  state: DirectoryState,
  { filter, worker, detail, ranking }: Omit<ListSessionsRequest, 'ranking'> & Partial<ListSessionsRequest>,
): AsyncGenerator<SessionPage> {
  const { online, links, fleet } = state;
  const matches = checkedFilter(filter);
  const unheard = await awaitUnheardGroups(state);
  const names = fleet.workers().map(({ name }) => name);
  if (worker && !names.includes(worker)) throw noSuchWorker(worker, names);
  const inquiry = new Inquiry(online, links);
  const read = async (group: number): Promise<SessionPage> => {
    const sessions = await inquiry.listGroup(group, { filter, detail, ranking });
    if (sessions) return { sessions: sessions.filter((view) => !worker || view.worker === worker), unreachable: '' };
    const owner = online.workerOf(group) ?? '';
    const entries = online.entriesOf(group);
    return {
      sessions: entries.filter(matches).map((entry) => viewOf(entry, owner)),
      unreachable: entries.length > 0 ? owner : '',
    };
  };
  const groups = online
    .groupIds()
    .filter((id) => (!filter?.group || id === filter.group) && (!worker || online.workerOf(id) === worker));
  for (const { id, owner } of unheard) {
    if (online.workerOf(id) === undefined && (!worker || owner === worker)) yield { sessions: [], unreachable: owner };
  }
  const reading: Promise<SessionPage>[] = [];
  for (const group of await candidateGroups(state, inquiry, filter, groups)) {
    const page = read(group);
    // It is awaited in its turn, or never if the caller leaves.
    page.catch(() => {});
    reading.push(page);
    if (reading.length > READ_AHEAD) yield await reading.shift()!;
  }
  for (const page of reading) yield await page;
}

function viewOf(entry: Entry, worker: string): SessionView {
  const { user, mac, group, sessionId, ipv4, ipv6Prefix, delegatedPrefix, moveCount } = entry;
  return {
    user,
    mac,
    vlans: [...entry.vlans],
    sessionId,
    group,
    worker,
    phase: 'unknown',
    ipv4,
    ipv6Prefix,
    delegatedPrefix,
    bytesIn: 0,
    bytesOut: 0,
    uptimeSeconds: (gatewayNow() - entry.startedAt) / 1000,
    online: true,
    moveCount,
    detail: null,
    access: entry.access,
    publicAddress: '',
    publicPorts: '',
    profile: '',
    filter: '',
    loginName: entry.loginName,
  };
}
