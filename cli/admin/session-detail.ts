import type { SessionView } from '../../proto/generated/index.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import { Failure } from '../failure.ts';
import { facts } from '../output/table.ts';
import { formatBytes, formatDuration, formatRate, formatTime, plural } from '../output/units.ts';
import { narrowFilterOf } from './filter.ts';
import type { FilterOptions, ViewOptions } from './options.ts';
import { NO_SESSION, listSessions, sessionRecord } from './sessions.ts';
import { showView } from './view.ts';

export function showSessionDetail(subscriber: string | undefined, options: ViewOptions & FilterOptions): Promise<void> {
  const request = { filter: narrowFilterOf(options, subscriber), worker: options.worker, detail: true };
  return showView(options, async (target) => {
    const { sessions, warnings } = await listSessions(target, options, request);
    if (sessions.length === 0 && !options.watch) throw new Failure([NO_SESSION, ...warnings].join(' '));
    return {
      data: sessions.map(detailRecord),
      lines: () => sessions.flatMap((session) => ['', ...describeSession(session)]).slice(1),
      warnings,
    };
  });
}

export function detailRecord(session: SessionView): object {
  const { detail, moveCount } = session;
  if (!detail) return { ...sessionRecord(session), moveCount };
  const { download, upload, expiresAt, idleTimeoutMs, moves, ...plain } = detail;
  return {
    ...sessionRecord(session),
    ...plain,
    download: download || null,
    upload: upload || null,
    expiresAt: expiresAt ? formatTime(expiresAt) : null,
    idleTimeoutSeconds: idleTimeoutMs / 1000 || null,
    moveCount,
    moves: moves.map((move) => ({ ...move, at: formatTime(move.at) })),
  };
}

function describeSession(session: SessionView): string[] {
  const { detail } = session;
  const traffic = (bytes: number, packets: number, limit: number): string =>
    `${formatBytes(bytes)} in ${plural(packets, 'packet')}; ${limit ? `limited to ${formatRate(limit)}` : 'no limit'}`;
  return facts([
    ['User', session.user],
    ['Phase', session.phase],
    ['Uptime', formatDuration(session.uptimeSeconds)],
    ['Session', `${session.group}/${session.sessionId} on ${session.worker}`],
    ['MAC', formatMac(session.mac)],
    ['VLAN', session.vlans.join('.') || 'untagged'],
    ['Circuit ID', detail?.circuitId],
    ['Remote ID', detail?.remoteId],
    ['Service', detail?.serviceName],
    ['Authentication', [detail?.authentication, detail?.authenticatedBy].filter(Boolean).join(', ')],
    ['Accounting ID', detail?.accountingId],
    [
      'Negotiated',
      Object.entries(detail?.options ?? {})
        .map(([name, value]) => `${name}=${value}`)
        .join(' '),
    ],
    ['IPv4', session.ipv4],
    ['IPv6', session.ipv6Prefix],
    ['Delegated', session.delegatedPrefix],
    ['Routes', detail?.routes.join(' ')],
    ['Upload', detail && traffic(session.bytesIn, detail.packetsIn, detail.upload)],
    ['Download', detail && traffic(session.bytesOut, detail.packetsOut, detail.download)],
    ['Expires', detail?.expiresAt ? formatTime(detail.expiresAt) : null],
    ['Idle timeout', detail?.idleTimeoutMs ? formatDuration(detail.idleTimeoutMs / 1000) : null],
    ['Moves', session.moveCount],
    ...(detail?.moves ?? []).map(
      ({ at, cause, from, to }) => ['', `${formatTime(at)} ${cause} from ${from} to ${to}`] as const,
    ),
  ]);
}
