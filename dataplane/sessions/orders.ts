// What the balancer may ask about, or do to, the sessions that this worker serves.
import { gatewayNow } from '../../proto/clock.ts';
import type {
  ChangeQuery,
  Eviction,
  ListQuery,
  QueryAnswerInit,
  SessionViewInit,
  WorkerQuery,
} from '../../proto/generated/index.ts';
import { MAX_GROUP_SESSIONS } from '../../proto/placement.ts';
import { compileFilter } from '../../proto/session-filter.ts';
import { applyChange, DEFAULT_GRANT } from '../../protocols/radius/grant.ts';
import type { Context } from './context.ts';
import { identityOf, viewOf } from './views.ts';

const PAGE_SESSIONS = 1000;
/** Bounds the work of a page whose filter matches few. */
const PAGE_SEARCHED = 4096;

export function evict({ roster, lifecycle }: Context, { group, sessionId, mac, silent }: Eviction): void {
  const subscriber = roster.find(group, sessionId);
  if (subscriber?.session.mac === mac) lifecycle.end(subscriber, 'replaced', silent ? 'silent' : 'immediate');
}

export function answerQuery(context: Context, { id, list, disconnect, change }: WorkerQuery): QueryAnswerInit {
  try {
    if (list) return { id, ...listPage(context, list) };
    if (change) return { id, found: changeSession(context, change) };
    if (!disconnect) return { id, error: "this worker's release does not know the query" };
    const subscriber = context.roster.find(disconnect.group, disconnect.sessionId);
    if (subscriber) context.lifecycle.end(subscriber, 'admin', 'immediate');
    return { id, found: subscriber !== undefined };
  } catch (error) {
    return { id, error: (error as Error).message };
  }
}

/** The cursor counts slots through the groups, in order of ID. */
function listPage(context: Context, { filter, cursor, detail }: ListQuery): QueryAnswerInit {
  const matches = filter ? compileFilter(filter) : undefined;
  const tables = [...context.roster.tables.values()]
    .filter(({ group }) => !filter?.group || group.id === filter.group)
    .toSorted((a, b) => a.group.id - b.group.id);
  const found = tables.length > 0;
  const sessions: SessionViewInit[] = [];
  const now = gatewayNow();
  let searched = 0;
  for (const table of tables) {
    const base = table.group.id * MAX_GROUP_SESSIONS;
    for (let slot = Math.max(0, cursor - base); slot < MAX_GROUP_SESSIONS; slot++) {
      const subscriber = table.slots[slot];
      if (!subscriber) continue;
      if (sessions.length === PAGE_SESSIONS || searched++ === PAGE_SEARCHED)
        return { found, sessions, nextCursor: base + slot };
      if (matches && !matches(identityOf(subscriber.session))) continue;
      sessions.push(viewOf(context, subscriber, detail, now));
      table.checkpoint();
    }
  }
  return { found, sessions };
}

function changeSession({ roster, lifecycle, aaa }: Context, { group, sessionId, change }: ChangeQuery): boolean {
  const subscriber = roster.find(group, sessionId);
  if (!subscriber?.online) return false;
  const { session } = subscriber;
  const now = gatewayNow();
  session.grant = applyChange(session.grant ?? DEFAULT_GRANT, change ?? DEFAULT_GRANT);
  if (change?.sessionTimeoutMs !== undefined) session.timeoutFrom = now;
  if (change?.interimIntervalMs !== undefined && session.accounting)
    aaa.accounting.reschedule(session.accounting, session.grant, now);
  lifecycle.install(subscriber);
  subscriber.changed();
  lifecycle.reschedule(subscriber);
  return true;
}
