import type { NatPortUse, SessionDetail, SessionView } from '../../proto/generated/index.ts';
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
  const {
    download,
    upload,
    expiresAt,
    idleTimeoutMs,
    moves,
    drops,
    rates,
    bursts,
    totalQuota,
    uploadQuota,
    downloadQuota,
    ...plain
  } = detail;
  return {
    ...sessionRecord(session),
    ...plain,
    loginName: session.loginName || session.user,
    routingTable: detail.routingTable || null,
    totalQuota: totalQuota || null,
    uploadQuota: uploadQuota || null,
    downloadQuota: downloadQuota || null,
    download: download || null,
    upload: upload || null,
    downloadRate: rates?.download ?? null,
    uploadRate: rates?.upload ?? null,
    drops: Object.fromEntries(drops.map(({ reason, packets }) => [reason, packets])),
    bursts: bursts.map(({ download: down, rate, threshold, timeMs }) => ({
      direction: down ? 'download' : 'upload',
      rate,
      threshold,
      seconds: timeMs / 1000,
    })),
    expiresAt: expiresAt ? formatTime(expiresAt) : null,
    idleTimeoutSeconds: idleTimeoutMs / 1000 || null,
    moveCount,
    moves: moves.map((move) => ({ ...move, at: formatTime(move.at) })),
  };
}

export function describeDrops({ drops }: SessionDetail): string {
  return drops
    .toSorted((a, b) => b.packets - a.packets)
    .map(({ reason, packets }) => `${packets} ${reason}`)
    .join(', ');
}

function describeTraffic(detail: SessionDetail, way: 'upload' | 'download', bytes: number, packets: number): string {
  const burst = detail.bursts.find(({ download }) => download === (way === 'download'));
  const how = way === 'download' && detail.shaped ? 'shaped' : 'limited';
  const limit = detail[way] ? `${how} to ${formatRate(detail[way])}` : 'no limit';
  return `${formatBytes(bytes)} in ${plural(packets, 'packet')}; ${limit}${burst ? `, with bursts of ${formatRate(burst.rate)}` : ''}`;
}

function describeQuotas({ totalQuota, uploadQuota, downloadQuota }: SessionDetail): string {
  return Object.entries({ 'in all': totalQuota, up: uploadQuota, down: downloadQuota })
    .flatMap(([what, bytes]) => (bytes ? `${formatBytes(bytes)} ${what}` : []))
    .join(', ');
}

function describeRoutes({ routes, routeMetrics }: SessionDetail): string {
  return routes.map((route, at) => (routeMetrics[at] ? `${route} (metric ${routeMetrics[at]})` : route)).join(' ');
}

function describePortUse({ ports, tcp, udp, icmp, refused }: NatPortUse): string {
  const use = `${tcp} TCP, ${udp} UDP and ${icmp} ICMP, of ${ports} each`;
  return refused > 0 ? `${use}; ${plural(refused, 'packet')} found none free` : use;
}

function describeSources(sources: Record<string, string>): (readonly [string, string])[] {
  const bySource = Map.groupBy(Object.keys(sources).toSorted(), (setting) => sources[setting]!);
  return Array.from(bySource, ([source, settings]) => [`From ${source}`, settings.join(', ')] as const);
}

function describeSession(session: SessionView): string[] {
  const { detail } = session;
  return facts([
    ['User', session.user],
    ['Logged in as', session.loginName],
    ['Access', session.access],
    ['Profile', session.profile],
    ['Filter', session.filter],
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
    ['Public', session.publicAddress && `${session.publicAddress}, ports ${session.publicPorts}`],
    ['Ports in use', detail?.nat && describePortUse(detail.nat)],
    ['IPv6', session.ipv6Prefix],
    ['Delegated', session.delegatedPrefix],
    ['Routes', detail && describeRoutes(detail)],
    ['Routing table', detail?.routingTable || null],
    ['Upload', detail && describeTraffic(detail, 'upload', session.bytesIn, detail.packetsIn)],
    ['Download', detail && describeTraffic(detail, 'download', session.bytesOut, detail.packetsOut)],
    ['Now', detail?.rates && `${formatRate(detail.rates.download)} down, ${formatRate(detail.rates.upload)} up`],
    ['Dropped', detail && describeDrops(detail)],
    ['Quota', detail && describeQuotas(detail)],
    ['Expires', detail?.expiresAt ? formatTime(detail.expiresAt) : null],
    ['Idle timeout', detail?.idleTimeoutMs ? formatDuration(detail.idleTimeoutMs / 1000) : null],
    ...describeSources(detail?.sources ?? {}),
    ...(detail?.notes ?? []).map((note) => ['Note', note] as const),
    ['Moves', session.moveCount],
    ...(detail?.moves ?? []).map(
      ({ at, cause, from, to }) => ['', `${formatTime(at)} ${cause} from ${from} to ${to}`] as const,
    ),
  ]);
}
