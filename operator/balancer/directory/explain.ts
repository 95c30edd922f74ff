// "Why can't this customer connect?", from live sessions, the recent past, the config and the fleet.
import type { Explanation, SessionFilter, SessionView } from '../../../proto/generated/index.ts';
import { compileFilter, isNamed } from '../../../proto/agreed/session-filter.ts';
import { adviceFor } from './advice.ts';
import { ago } from './ago.ts';
import { addressesOf, describeSubscriber } from './entry.ts';
import { toEvent, type HistoryEvent } from './history.ts';
import { listSessions } from './listing.ts';
import { whatHurts } from './service-quality.ts';
import type { DirectoryState } from './state.ts';

const MAX_SESSIONS = 20;
const MAX_EVENTS = 12;
/** How far back an earlier failure or close still bears on the last one. */
const RELATED_MS = 15 * 60_000;
const FLAPPING_CLOSES = 3;

type Finding = Pick<Explanation, 'verdict' | 'summary' | 'advice'>;

export async function explain(state: DirectoryState, filter: SessionFilter): Promise<Explanation> {
  const sessions: SessionView[] = [];
  for await (const page of listSessions(state, { filter, worker: '', detail: true })) {
    sessions.push(...page.sessions);
    if (sessions.length > MAX_SESSIONS) break;
  }
  const past = pastOf(state, filter, sessions);
  const now = Date.now();
  const finding = judge(sessions, past, now) ?? unseen(state, filter, now);
  const advice = [
    ...finding.advice,
    ...flapping(past, now),
    ...(finding.verdict === 'online' ? [] : fleetTrouble(state)),
  ];
  return {
    ...finding,
    advice: [...new Set(advice)],
    sessions: sessions.slice(0, MAX_SESSIONS),
    events: past.slice(-MAX_EVENTS).map(toEvent),
  };
}

/** A failure before authentication has no user, and a login has no circuit ID, so the router's MAC ties them together. */
function pastOf({ history }: DirectoryState, filter: SessionFilter, sessions: readonly SessionView[]): HistoryEvent[] {
  const matches = compileFilter(filter);
  const named = history.find(({ subject }) => subject.mac !== 0 && matches(subject));
  const macs = new Set([...sessions, ...named.map(({ subject }) => subject)].map(({ mac }) => mac));
  const sameRouter = compileFilter({ vlans: filter.vlans });
  return history.find(({ subject }) => macs.has(subject.mac) && sameRouter(subject) && !isOtherUser(subject, filter));
}

/** A router's failures under a wrong name are of interest; the sessions of other users behind its MAC are not. */
function isOtherUser(subject: HistoryEvent['subject'], filter: SessionFilter): boolean {
  return filter.user !== '' && !isNamed(subject, filter.user, filter.ignoreCase) && subject.sessionId !== 0;
}

function judge(sessions: readonly SessionView[], past: readonly HistoryEvent[], now: number): Finding | undefined {
  const online = sessions.filter((session) => session.online && session.phase !== 'terminate');
  const [session] = online;
  const failures = past.filter(({ kind }) => kind === 'failure');
  if (session) {
    const since = now - 1000 * Math.min(...online.map(({ uptimeSeconds }) => uptimeSeconds));
    const later = failures.findLast(({ at }) => at > since);
    const count = sessions.length > MAX_SESSIONS ? `At least ${online.length}` : online.length;
    const summary =
      online.length > 1
        ? `${count} sessions that match are online.`
        : `${describeSubscriber(session)} is online on ${session.worker} with ${addressesOf(session).join(', ')}.`;
    const advice = later ? [`Since then, ${describe(later, now)}`, ...adviceOn([later])] : [];
    advice.push(...online.flatMap((one) => whatHurts(one, now)));
    if (session.phase === 'unknown')
      advice.unshift(`That is the last that is known: ${session.worker} does not answer.`);
    return { verdict: 'online', summary, advice };
  }
  const last = past.findLast(({ kind }) => kind !== 'login');
  const dialling = sessions.find(({ phase }) => phase !== 'terminate');
  // A router that redials at once is nearly always in the middle of an attempt. How the last one ended says more.
  if (dialling && !(last?.kind === 'failure' && now - last.at < RELATED_MS)) {
    const summary = `${describeSubscriber(dialling)} is logging in on ${dialling.worker}, in the ${dialling.phase} phase.`;
    return {
      verdict: 'connecting',
      summary,
      advice: ['If it gets no further, `bng sessions trace` shows the exchange.'],
    };
  }
  if (!last) return undefined;
  if (last.kind === 'close') return { verdict: 'closed', summary: describe(last, now), advice: adviceOn([last]) };
  const cameUpAt = past.findLast(({ kind }) => kind === 'login')?.at ?? 0;
  const related = failures.filter(({ at }) => at > cameUpAt && last.at - at < RELATED_MS);
  const earlier = [...new Map(related.map((failure) => [failure.reason, failure])).values()].filter(
    (one) => one !== last,
  );
  return {
    verdict: 'failed',
    summary: describe(last, now),
    advice: [
      ...adviceOn([last]),
      ...earlier.flatMap((one) => [`Before that, ${describe(one, now)}`, ...adviceOn([one])]),
    ],
  };
}

function adviceOn(events: readonly HistoryEvent[]): string[] {
  return events.flatMap(({ reason = '' }) => adviceFor(reason) ?? []);
}

function describe({ kind, subject, at, stage, reason, message, count = 1 }: HistoryEvent, now: number): string {
  const what = kind === 'close' ? 'went offline' : `failed to log in${count > 1 ? ` ${count} times, last` : ''}`;
  const where = stage ? `, at the ${stage} stage` : '';
  const why = message ? `${message.replace(/\.$/, '')} (${reason})` : reason;
  return `${describeSubscriber(subject)} ${what} ${ago(now - at)}${where}: ${why}.`;
}

function flapping(past: readonly HistoryEvent[], now: number): string[] {
  const closes = past.filter(({ kind, at }) => kind === 'close' && now - at < RELATED_MS);
  const worst = [...Map.groupBy(closes, ({ subject }) => subject.mac).values()].find(
    (own) => own.length >= FLAPPING_CLOSES,
  );
  const last = worst?.at(-1);
  if (!worst || !last) return [];
  return [
    `${describeSubscriber(last.subject)} has gone offline ${worst.length} times in ${RELATED_MS / 60_000} minutes.`,
    ...adviceOn([last]),
  ];
}

function unseen({ config, history }: DirectoryState, { user }: SessionFilter, now: number): Finding {
  const advice: string[] = [];
  const server = config?.server;
  const alike = (name: string): boolean => name !== user && bareName(name) === bareName(user);
  if (user && server && server.users.length > 0 && !server.users.some(({ name }) => name === user)) {
    const near = server.users.find(({ name }) => alike(name))?.name;
    if (near) advice.push(`The user file has no ${user}, but it has ${near}.`);
    else if (!server.radius?.servers.length)
      advice.push(`The user file has no ${user}, and there is no RADIUS server.`);
  }
  if (user) {
    const tried = history.find(({ subject }) => subject.user !== '' && alike(subject.user)).at(-1);
    if (tried)
      advice.push(`A router has used a name like it: ${describeSubscriber(tried.subject)}, ${ago(now - tried.at)}.`);
    advice.push(
      'An attempt that fails before authentication has no user name. Ask again by MAC, --vlan or --circuit-id.',
    );
  }
  advice.push(
    "If the router's PADIs do not arrive, check its line and the VLAN's path. `bng sessions trace` shows them live.",
  );
  const summary = `No session, and no attempt on record. The record goes back to ${ago(now - history.since)} at most.`;
  return { verdict: 'unseen', summary, advice };
}

/** Without the slips that people make: case, spaces, and a realm too many or too few. */
function bareName(user: string): string {
  return user.trim().toLowerCase().replace(/@.*/s, '');
}

function fleetTrouble({ fleet }: DirectoryState): string[] {
  const workers = fleet.workers();
  const trouble = workers.flatMap(({ name, connected, problems }) =>
    connected ? problems.map((problem) => `${name}: ${problem}`) : [`${name} is out of touch with the balancer.`],
  );
  const open = workers.some(({ serving, state }) => serving && state === 'ACTIVE');
  return open ? trouble : ['No worker takes logins now. See `bng status`.', ...trouble];
}
