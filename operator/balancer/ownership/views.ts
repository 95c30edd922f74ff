// The coordinator's state, as the admin API shows it.
import type { AddressPoolView, FleetView, GroupView, WorkerState, WorkerView } from '../../../proto/generated/index.ts';
import { byOwner, type Claimed, type Holding } from './census.ts';
import type { Coordinator } from './coordinator.ts';
import { prefixOf, unitsIn } from './free-space.ts';
import type { Member } from './member.ts';

const byName = new Intl.Collator('en', { numeric: true });

function stateOf(coordinator: Coordinator, member: Member, now: number): WorkerState {
  const { report } = member;
  if (!member.draining) return 'ACTIVE';
  if (!report || !member.connected(now)) return 'DRAINING';
  const needed =
    report.owned.length > 0 ||
    report.copies.some((copy) => copy.standby) ||
    [...coordinator.grants.pending.values()].some(({ owner, worker }) => owner === member || worker === member);
  const heirs = [...coordinator.roster.members.values()].some(
    (m) => m.hello.pool === member.hello.pool && m.active(now),
  );
  return needed || (report.queuedAccounting > 0 && heirs) ? 'DRAINING' : 'PENDING_REMOVAL';
}

function workerView(coordinator: Coordinator, member: Member, owned: readonly Claimed[], now: number): WorkerView {
  const { hello, report } = member;
  const groups = owned.map(({ claim }) => claim.group);
  return {
    name: hello.name,
    node: hello.node,
    pool: hello.pool,
    pid: hello.pid,
    version: hello.version,
    state: stateOf(coordinator, member, now),
    connected: member.connected(now),
    serving: member.able(now) && (member.draining || (member.stocked && coordinator.isPlaced(member))),
    problems: [...new Set([...(report?.problems ?? []), ...(member.sidelined ? (report?.path?.reasons ?? []) : [])])],
    portFaults: report?.portFaults ?? [],
    sessions: groups.reduce((sum, group) => sum + group.sessions, 0),
    cpu: report?.cpu ?? 0,
    bytesIn: report?.bytesIn ?? 0,
    bytesOut: report?.bytesOut ?? 0,
    uptimeSeconds: Math.max(0, Math.floor((now - member.startedAt) / 1000)),
    reportAgeSeconds: (now - Math.max(member.reportedAt, coordinator.roster.startedAt)) / 1000,
    groups: groups.length,
    standbyGroups: report?.copies.filter((copy) => copy.standby).length ?? 0,
    unprotectedGroups: groups.filter((group) => !group.standbySynced).length,
    drainReason: member.drain?.reason ?? (report?.leaving ? 'leaving' : ''),
    interfaces: report?.interfaces ?? [],
    bgp: report?.bgp ?? [],
    counters: report?.counters ?? {},
  };
}

export function workerViews(coordinator: Coordinator, now: number): WorkerView[] {
  const owned = byOwner(coordinator.census.values());
  return [...coordinator.roster.members.values()]
    .map((member) => workerView(coordinator, member, owned.get(member) ?? [], now))
    .toSorted((a, b) => byName.compare(a.name, b.name));
}

export function groupView(coordinator: Coordinator, { record, claim }: Holding): GroupView {
  return {
    id: record.id,
    mac: record.mac,
    pool: record.pool,
    owner: claim?.member.name ?? '',
    standby: claim?.group.standby ?? '',
    standbySynced: claim?.group.standbySynced ?? false,
    epoch: claim?.group.epoch ?? record.epoch,
    sessions: claim?.group.sessions ?? 0,
    blocks: record.blocks.map((block) => block.cidr),
    movingTo: coordinator.grants.pending.get(record.id)?.grant.target?.name ?? '',
  };
}

export function groupViews(coordinator: Coordinator): GroupView[] {
  return [...coordinator.census.values()].map((holding) => groupView(coordinator, holding)).sort((a, b) => a.id - b.id);
}

export function addressPoolViews({ leasing, census }: Coordinator): AddressPoolView[] {
  const views: AddressPoolView[] = leasing.spaces.map(({ pool, size }) => ({
    name: pool.name,
    kind: pool.kind,
    size: size - pool.reserved.length,
    leased: 0,
    used: 0,
    retired: false,
  }));
  const viewOf = (kind: AddressPoolView['kind'], name: string): AddressPoolView => {
    const found = views.find((view) => view.kind === kind && view.name === name);
    if (found) return found;
    const retired = { name, kind, size: 0, leased: 0, used: 0, retired: true };
    views.push(retired);
    return retired;
  };
  for (const { record, claim } of census.values()) {
    for (const block of record.blocks) {
      const home = leasing.homeOf(block);
      viewOf(block.kind, home?.pool.name ?? block.pool).leased += unitsIn(prefixOf(block), block.unitLength);
    }
    for (const { kind, pool, used } of claim?.group.uses ?? []) viewOf(kind, pool).used += used;
  }
  // Blocks cover reserved addresses too, which the size leaves out.
  return views.map((view) =>
    view.retired ? { ...view, size: view.leased } : { ...view, leased: Math.min(view.leased, view.size) },
  );
}

export function fleetView(coordinator: Coordinator, now: number): FleetView {
  const server = coordinator.config?.server;
  return {
    server: server?.name ?? '',
    algorithm: server?.algorithm ?? 'MacHash',
    workers: workerViews(coordinator, now),
    pools: [...coordinator.roster.pools.values()],
    addressPools: addressPoolViews(coordinator),
    groups: coordinator.census.size,
    uptimeSeconds: (now - coordinator.roster.startedAt) / 1000,
    warnings: coordinator.warnings(now),
    sparedSessions: coordinator.grace.sessions,
    graceLeftSeconds: Math.ceil(coordinator.grace.msLeft(now) / 1000),
    configFaults: [...coordinator.configFaults],
  };
}
