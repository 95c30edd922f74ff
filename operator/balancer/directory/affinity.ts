import { setTimeout as sleep } from 'node:timers/promises';
import type { AffinityReport, AffinityRow } from '../../../proto/generated/index.ts';
import { sessionKey } from './entry.ts';
import { Inquiry } from './inquiry.ts';
import type { DirectoryState } from './state.ts';

const MAX_ROWS = 100;
/** Logins, ends and moves in flight look like drift for a moment, so a session must disagree at every look. */
const LOOK_AGAIN_AFTER_MS = [250, 1000];

/** Holds the directory and the fleet's record of owners against what every worker says it serves. */
export async function checkAffinity(state: DirectoryState): Promise<AffinityReport> {
  const unreachable = new Set<string>();
  const rows = await compare(state, undefined, unreachable);
  for (const delay of LOOK_AGAIN_AFTER_MS) {
    const suspects = [...rows.values()].filter((row) => row.drifted);
    if (suspects.length === 0) break;
    await sleep(delay);
    for (const [group, suspected] of Map.groupBy(suspects, (row) => row.group)) {
      const fresh = await compare(state, group, unreachable);
      for (const key of suspected.map(sessionKey)) {
        const row = fresh.get(key);
        if (row) rows.set(key, row);
        else rows.delete(key);
      }
    }
  }
  const all = [...rows.values()];
  const drifted = all.filter((row) => row.drifted);
  return {
    checked: all.length,
    drifted: drifted.length,
    moved: all.filter((row) => row.moveCount > 0).length,
    rows: [...drifted, ...all.filter((row) => !row.drifted)].slice(0, MAX_ROWS),
    unreachable: [...unreachable],
  };
}

async function compare(
  { online, links, fleet }: DirectoryState,
  onlyGroup: number | undefined,
  unreachable: Set<string>,
): Promise<Map<number, AffinityRow>> {
  const inquiry = new Inquiry(online, links);
  const rows = new Map<number, AffinityRow>();
  const rowOf = (session: Pick<AffinityRow, 'group' | 'sessionId' | 'moveCount'>): AffinityRow => {
    const { group, sessionId, moveCount } = session;
    const key = sessionKey(session);
    const row = rows.get(key) ?? { group, sessionId, moveCount, expectedWorker: '', actualWorker: '', drifted: false };
    rows.set(key, row);
    return row;
  };
  // One worker at a time bounds the memory that a large server's check takes.
  for (const link of [...links.values()].filter(({ name }) => !unreachable.has(name))) {
    const listed = await inquiry.listWorker(link, { filter: { group: onlyGroup } });
    if (!listed) unreachable.add(link.name);
    for (const view of listed?.sessions ?? []) {
      if (!view.online) continue;
      const row = rowOf(view);
      row.actualWorker = row.actualWorker ? `${row.actualWorker},${link.name}` : link.name;
    }
  }
  for (const group of onlyGroup === undefined ? online.groupIds() : [onlyGroup]) {
    const owner = fleet.ownerOf(group) ?? online.workerOf(group) ?? '';
    for (const entry of online.entriesOf(group)) rowOf(entry).expectedWorker = owner;
  }
  for (const row of rows.values()) row.drifted = row.expectedWorker !== row.actualWorker;
  return rows;
}
