import { status } from '@grpc/grpc-js';
import { unary } from '../../proto/grpc/channel.ts';
import type { ListSessionsRequestInit, SessionPage, SessionView } from '../../proto/generated/index.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import { Failure } from '../failure.ts';
import { print } from '../output/print.ts';
import { table } from '../output/table.ts';
import { formatBytes, formatDuration, plural } from '../output/units.ts';
import type { TargetOptions } from '../target/options.ts';
import type { Target } from '../target/target.ts';
import { filterOf, narrowFilterOf } from './filter.ts';
import { getFleet, isServiceError, withGateway, workersOf } from './gateway.ts';
import type { FilterOptions, ViewOptions } from './options.ts';
import { showView, type View } from './view.ts';

/** For a call that walks every session of a large server. */
export const WALK_TIMEOUT_MS = 120_000;
export const NO_SESSION = 'no session matches. `bng why` with the same arguments says what became of the subscriber.';

export interface Listing {
  readonly sessions: readonly SessionView[];
  readonly warnings: string[];
}

export async function listSessions(
  target: Target,
  options: TargetOptions,
  request: ListSessionsRequestInit,
): Promise<Listing> {
  const inPool = options.pool ? workersOf(await getFleet(target), options).map(({ name }) => name) : undefined;
  const pages: SessionPage[] = await target.sessions
    .listSessions(request, { deadline: Date.now() + WALK_TIMEOUT_MS })
    .toArray();
  const sessions = pages.flatMap((page) => page.sessions);
  const unreachable = new Set(pages.map((page) => page.unreachable).filter(Boolean));
  return {
    sessions: inPool ? sessions.filter((session) => inPool.includes(session.worker)) : sessions,
    warnings: [...unreachable].map(
      (worker) => `${worker} did not answer: its sessions are missing, or shown as last known with phase "unknown".`,
    ),
  };
}

export function showSessions(options: ViewOptions & FilterOptions): Promise<void> {
  const filter = filterOf(options);
  return showView(options, async (target) =>
    sessionsView(await listSessions(target, options, { filter, worker: options.worker })),
  );
}

export function sessionRecord(session: SessionView): object {
  return {
    user: session.user,
    mac: formatMac(session.mac),
    vlans: session.vlans,
    sessionId: session.sessionId,
    group: session.group,
    worker: session.worker,
    phase: session.phase,
    ipv4: session.ipv4 || null,
    ipv6Prefix: session.ipv6Prefix || null,
    delegatedPrefix: session.delegatedPrefix || null,
    bytesIn: session.bytesIn,
    bytesOut: session.bytesOut,
    uptimeSeconds: Math.floor(session.uptimeSeconds),
    // New fields go last, since scripts count the columns of CSV.
    access: session.access || 'PPPoE',
    profile: session.profile || null,
    filter: session.filter || null,
    publicAddress: session.publicAddress || null,
    publicPorts: session.publicPorts || null,
  };
}

export function sessionsView({ sessions, warnings }: Listing): View {
  const anyIpoe = sessions.some(({ access }) => access === 'IPoE');
  return {
    get data() {
      return sessions.map(sessionRecord);
    },
    warnings,
    lines: () =>
      table(
        [
          { title: 'USER', cell: (session) => session.user },
          { title: 'MAC', cell: (session) => formatMac(session.mac) },
          { title: 'VLAN', cell: (session) => session.vlans.join('.') },
          { title: 'SESSION', cell: (session) => `${session.group}/${session.sessionId}` },
          { title: 'WORKER', cell: (session) => session.worker },
          { title: 'PHASE', cell: (session) => session.phase },
          { title: 'ACCESS', cell: (session) => (anyIpoe ? session.access || 'PPPoE' : ''), optional: true },
          { title: 'PROFILE', cell: (session) => session.profile, optional: true },
          { title: 'FILTER', cell: (session) => session.filter, optional: true },
          { title: 'IPV4', cell: (session) => session.ipv4 },
          {
            title: 'PUBLIC',
            cell: ({ publicAddress, publicPorts }) => publicAddress && `${publicAddress}:${publicPorts}`,
            optional: true,
          },
          { title: 'IPV6', cell: (session) => session.ipv6Prefix, optional: true },
          { title: 'DELEGATED', cell: (session) => session.delegatedPrefix, optional: true },
          { title: 'IN', cell: (session) => formatBytes(session.bytesIn), numeric: true },
          { title: 'OUT', cell: (session) => formatBytes(session.bytesOut), numeric: true },
          { title: 'UPTIME', cell: (session) => formatDuration(session.uptimeSeconds), numeric: true },
        ],
        sessions,
      ),
  };
}

export function disconnect(
  subscriber: string | undefined,
  options: TargetOptions & FilterOptions & { readonly all?: boolean },
): Promise<void> {
  const request = { filter: narrowFilterOf(options, subscriber), worker: options.worker, all: options.all };
  return withGateway(options, async ({ sessions }) => {
    const { disconnected, unreachable } = await unary(
      sessions,
      sessions.disconnectSessions,
      request,
      WALK_TIMEOUT_MS,
    ).catch((error: unknown) => {
      if (!isServiceError(error) || error.code !== status.FAILED_PRECONDITION) throw error;
      throw new Failure(`${error.details}, and none was ended. Narrow it down, or add --all.`);
    });
    if (disconnected + unreachable === 0) throw new Failure(NO_SESSION);
    await print([`Disconnected ${plural(disconnected, 'session')}.`]);
    if (unreachable > 0)
      throw new Failure(`${plural(unreachable, 'session')} may still be up: the worker did not answer. Try again.`);
  });
}
