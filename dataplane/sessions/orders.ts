// What the balancer may ask about, or do to, the sessions that this worker serves.
import { MAX_GROUP_SESSIONS } from '../../proto/agreed/placement.ts';
import { rank } from '../../proto/agreed/ranking.ts';
import { compileFilter } from '../../proto/agreed/session-filter.ts';
import type {
  ChangeQuery,
  Eviction,
  ListQuery,
  QueryAnswerInit,
  Ranking,
  SessionViewInit,
  WorkerQuery,
} from '../../proto/generated/index.ts';
import type { Scheduler } from '../../proto/time/scheduler.ts';
import { applyChange, DEFAULT_AUTHORIZATION } from '../../protocols/radius/authorization.ts';
import type { SessionAccounting } from './accounting.ts';
import type { Dispatcher } from './dispatcher.ts';
import { collectGroupDrops, saveDrops } from './drops.ts';
import type { ServedSessions } from './served-sessions.ts';
import type { Service } from './service.ts';
import type { SessionTable } from './session-table.ts';
import type { Settings } from './settings.ts';
import { inGatewayTime } from './timeouts.ts';
import { presentRates } from './traffic-watch.ts';
import { identityOf, viewOf } from './views.ts';

const PAGE_SESSIONS = 1000;
/** Bounds the work of a page whose filter matches few. */
const PAGE_SEARCHED = 4096;

export interface OrderParts {
  /** The worker's. */
  readonly name: string;
  readonly settings: Settings;
  readonly served: ServedSessions;
  readonly dispatcher: Dispatcher;
  readonly service: Service;
  readonly accounting: SessionAccounting;
  readonly scheduler: Scheduler;
}

export function evict({ served, dispatcher }: OrderParts, { group, sessionId, mac, silent }: Eviction): void {
  const subscriber = served.find(group, sessionId);
  if (subscriber?.session.mac === mac) dispatcher.end(subscriber, 'replaced', silent ? 'silent' : 'immediate');
}

export function answerQuery(parts: OrderParts, { id, list, disconnect, change }: WorkerQuery): QueryAnswerInit {
  try {
    if (list) return { id, ...listPage(parts, list) };
    if (change) return { id, found: changeSession(parts, change) };
    if (!disconnect) return { id, error: "this worker's release does not know the query" };
    const subscriber = parts.served.find(disconnect.group, disconnect.sessionId);
    if (subscriber) parts.dispatcher.end(subscriber, 'admin', 'immediate');
    return { id, found: subscriber !== undefined };
  } catch (error) {
    return { id, error: (error as Error).message };
  }
}

/** The cursor counts slots through the groups, in order of ID. */
function listPage(parts: OrderParts, query: ListQuery): QueryAnswerInit {
  const { filter, cursor, detail, ranking } = query;
  const matches = filter ? compileFilter(filter) : undefined;
  if (query.loggingIn) {
    const pending = [...parts.served.pending].filter(({ session }) => !matches || matches(identityOf(session)));
    return { found: true, sessions: pending.map((one) => viewOf(parts, one, false, parts.scheduler.now())) };
  }
  const tables = [...parts.served.tables.values()]
    .filter(({ group }) => !filter?.group || group.id === filter.group)
    .toSorted((a, b) => a.group.id - b.group.id);
  const found = tables.length > 0;
  if (ranking) return { found, sessions: tables.flatMap((table) => topOf(parts, table, ranking, matches)) };
  const sessions: SessionViewInit[] = [];
  const now = parts.scheduler.now();
  let searched = 0;
  for (const table of tables) {
    const base = table.group.id * MAX_GROUP_SESSIONS;
    for (let slot = Math.max(0, cursor - base); slot < MAX_GROUP_SESSIONS; slot++) {
      const subscriber = table.slots[slot];
      if (!subscriber) continue;
      if (sessions.length === PAGE_SESSIONS || searched++ === PAGE_SEARCHED)
        return { found, sessions, nextCursor: base + slot };
      if (matches && !matches(identityOf(subscriber.session))) continue;
      sessions.push(viewOf(parts, subscriber, detail, now));
      table.checkpoint();
      if (detail) saveDrops(table);
    }
  }
  return { found, sessions };
}

function topOf(
  parts: OrderParts,
  table: SessionTable,
  { by, limit }: Ranking,
  matches: ReturnType<typeof compileFilter> | undefined,
): SessionViewInit[] {
  const now = parts.scheduler.now();
  collectGroupDrops(table, now);
  const candidates = table.all().filter(({ session }) => !matches || matches(identityOf(session)));
  return rank(candidates, by, Math.min(limit, PAGE_SESSIONS), (subscriber) => ({
    rates: presentRates(subscriber, now),
    drops: subscriber.residence.drops,
  })).map((subscriber) => viewOf(parts, subscriber, true, now));
}

function changeSession(parts: OrderParts, { group, sessionId, change }: ChangeQuery): boolean {
  const { served, settings, accounting, service, dispatcher, scheduler } = parts;
  const subscriber = served.find(group, sessionId);
  if (!subscriber?.online) return false;
  const { session } = subscriber;
  const now = scheduler.now();
  session.grant = applyChange(session.grant ?? DEFAULT_AUTHORIZATION, inGatewayTime(change ?? DEFAULT_AUTHORIZATION));
  subscriber.follow(settings.policyOf(subscriber.access));
  if (change?.sessionTimeoutMs !== undefined) session.timeoutFrom = now;
  if (change?.interimIntervalMs !== undefined) accounting.reschedule(subscriber, now);
  service.install(subscriber);
  subscriber.changed();
  dispatcher.dispatch(subscriber);
  return true;
}
