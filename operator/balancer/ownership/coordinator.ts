import type { GatewayConfig, OwnedGroup, Warning } from '../../../proto/generated/index.ts';
import { groupMac } from '../../../proto/agreed/group-mac.ts';
import { formatMac } from '../../../protocols/ip/mac.ts';
import { ChangeGrace } from '../change-grace.ts';
import type { FleetEvent } from '../fleet-access.ts';
import type { GroupRecord, GroupStore } from '../store.ts';
import { isClaimed, takeCensus, type Census } from './census.ts';
import { Grants, type GrantEvents } from './grants.ts';
import { Leasing } from './leasing.ts';
import { Ledger } from './ledger.ts';
import type { Member } from './member.ts';
import { evacuate, rebalance } from './moves.ts';
import { ordersFor } from './orders.ts';
import { Orphans, type LostGroup } from './orphans.ts';
import { rankPaths } from './path-ranking.ts';
import { PlacementTable } from './placement.ts';
import { PoolState } from './pool-state.ts';
import { rolloutWarnings } from './rollout.ts';
import { Standbys } from './standbys.ts';
import { surplus, topUp } from './supply.ts';
import { WorkerConfigs } from './worker-configs.ts';
import { WorkerRoster } from './worker-roster.ts';
import { WorkingPorts } from './working-ports.ts';

/** How long a restarted balancer waits for the workers in its records before it decides without them. */
const REUNION_MS = 3000;
const TIME_HINT_MS = 10_000;

export interface CoordinatorEvents extends GrantEvents {
  now(): number;
  /** Sets `now`, and returns the size of the step. */
  setTime(now: number): number;
  /** Asks for a call of `pass` within a few milliseconds. */
  wake(): void;
  publish(event: FleetEvent): void;
  storeFailed(id: number, error: unknown): void;
  sessionsLost(group: LostGroup): void;
}

interface PoolMemory {
  readonly table: PlacementTable;
  /** The active workers at the last pass. A change starts a round of rebalancing. */
  active: string;
  rebalancing: boolean;
  readonly ports: WorkingPorts;
}

/** Decides who owns which group and which addresses. It has no socket or clock of its own. */
export class Coordinator {
  readonly roster: WorkerRoster;
  readonly grants: Grants;
  readonly leasing: Leasing;
  readonly grace: ChangeGrace = new ChangeGrace();
  /** Moves asked for by hand: group ID to worker name. */
  readonly requestedMoves = new Map<number, string>();
  config: GatewayConfig | undefined;
  /** Why the latest edit was refused. */
  configFaults: readonly string[] = [];
  census: Census;
  readonly #ledger: Ledger;
  readonly #events: CoordinatorEvents;
  readonly #standbys = new Standbys();
  readonly #orphans = new Orphans((group) => this.#events.sessionsLost(group));
  readonly #pools = new Map<string, PoolMemory>();
  readonly #deleted = new Set<number>();
  readonly #owners = new Map<number, { name: string; epoch: number }>();
  #workerConfigs: WorkerConfigs | undefined;
  #reunited = false;
  #timeAgreed = false;

  constructor(store: GroupStore, records: readonly GroupRecord[], events: CoordinatorEvents) {
    this.#events = events;
    this.roster = new WorkerRoster(events.now());
    this.#ledger = new Ledger(store, records, {
      now: () => events.now(),
      written: () => events.wake(),
      failed: (id, error) => events.storeFailed(id, error),
    });
    this.grants = new Grants(this.#ledger, events);
    this.leasing = new Leasing(this.#ledger);
    this.census = takeCensus(records, []);
  }

  configure(config: GatewayConfig): void {
    this.config = config;
    this.leasing.configure(config.server?.addressPools ?? []);
    this.grace.configure(config.server?.changeGraceMs ?? 0, this.#events.now());
    this.#workerConfigs = new WorkerConfigs(config, this.grace.revision, this.#workerConfigs);
    this.#events.wake();
  }

  warnings(now: number): Warning[] {
    const members = [...this.roster.members.values()].filter((member) => member.connected(now));
    return [this.grace, this.#ledger, this.#orphans]
      .flatMap((source) => source.warnings(now))
      .concat(this.config ? rolloutWarnings(this.config, members, this.census) : []);
  }

  /** Whether the worker has a share of the placement table. */
  isPlaced({ name, hello }: Member): boolean {
    return this.#pools.get(hello.pool)?.table.includes(name) ?? false;
  }

  /** Looks at everything, decides, and tells each worker what has changed. */
  pass(): void {
    const { config, roster, grants, grace } = this;
    const server = config?.server;
    if (!server) return;
    this.#learnTime();
    const now = this.#events.now();
    const poolExists = (name: string): boolean => config.pools.some((pool) => pool.name === name);
    for (const { name } of roster.sweep(poolExists)) {
      this.#events.publish({ kind: 'worker', worker: name, message: `worker ${name} is gone` });
    }
    const members = [...roster.members.values()];
    this.census = takeCensus(this.#ledger.durable.values(), members);
    this.#noteOwners();
    grants.review(this.census, now);
    const reunited = this.#reunite(now);
    this.#timeAgreed ||= reunited;
    if (this.#timeAgreed) for (const member of members) this.#brief(member, now);
    if (!reunited) return;

    const configured = members.filter(({ hello }) => poolExists(hello.pool));
    grace.update(
      configured,
      grants.pending.values().some(({ grant }) => grant.target),
      now,
    );
    const holdings = [...this.census.values()];
    this.#tidyRecords(server.macPrefix, poolExists, now);
    const reachable = holdings.filter(isClaimed).filter(({ claim }) => claim.member.connected(now));
    const callIns = this.leasing.plan(reachable, now);
    const names = new Set([...config.pools.map(({ name }) => name), ...members.map(({ hello }) => hello.pool)]);
    for (const name of this.#pools.keys()) if (!names.has(name)) this.#pools.delete(name);
    for (const name of names) {
      const own = members.filter(({ hello }) => hello.pool === name);
      if (rankPaths(own, now)) this.#events.wake();
      const pool = new PoolState(
        name,
        own,
        holdings.filter(({ record }) => record.pool === name),
        grants,
        now,
      );
      const { table, ports } = this.#plan(pool, server.macPrefix);
      for (const member of own) {
        if (!member.send || !member.connected(now)) continue;
        const orders = ordersFor(member, pool, {
          census: this.census,
          leasing: this.leasing,
          callIns,
          ports: ports.orderFor(member),
          grace: grace.orderFor(member),
          close: surplus(pool, member, table.anchors),
          deleted: (id) => this.#deleted.has(id) && !this.#ledger.has(id),
        });
        // A call-in that came too early is dropped by the worker, so it is repeated with each report.
        const text = JSON.stringify(orders) + (orders.callIn.length > 0 ? member.reportedAt : '');
        if (member.told.placement !== table.placement) member.send({ placement: table.placement });
        if (member.told.orders !== text) member.send({ orders });
        member.told.placement = table.placement;
        member.told.orders = text;
        member.stocked ||= table.includes(member.name) && !this.#awaitsFirstBlocks(member, pool);
      }
    }
    this.#ledger.flush(now);
  }

  /** Running workers' sessions are timed by their clock, so that one counts, and no new worker is told another. */
  #learnTime(): void {
    if (this.#timeAgreed) return;
    const { report, reportedAt = 0 } =
      this.roster.members.values().find((member) => member.reportedAt > 0 && member.report?.time) ?? {};
    if (!report) return;
    this.roster.shiftTimes(this.#events.setTime(report.time + this.#events.now() - reportedAt));
    this.#timeAgreed = true;
  }

  /** Sends the time and the config, if they are due. */
  #brief({ told, hello, send }: Member, now: number): void {
    if (now >= (told.timeAt ?? 0) + TIME_HINT_MS) send?.({ time: (told.timeAt = now) });
    if (told.revision === this.grace.revision) return;
    told.revision = this.grace.revision;
    const config = this.#workerConfigs?.of(hello, told.userTable);
    if (!config) return;
    send?.({ config });
    told.userTable = this.#workerConfigs?.userTable;
  }

  #plan(pool: PoolState, macPrefix: number): PoolMemory {
    const memory = this.#pools.get(pool.name) ?? {
      table: new PlacementTable(),
      ports: new WorkingPorts(),
      active: '',
      rebalancing: false,
    };
    this.#pools.set(pool.name, memory);
    this.#orphans.plan(pool, (worker) => this.roster.gone(pool.name, worker));
    for (const holding of pool.holdings.filter(isClaimed)) {
      const target = pool.active.find(({ name }) => name === this.requestedMoves.get(holding.record.id));
      const { member, group } = holding.claim;
      if (
        !target?.has(group.needs) ||
        target === member ||
        !member.connected(pool.now) ||
        !pool.grants.open(holding, pool.now)
      )
        continue;
      pool.grants.move(holding, target, 'requested', pool.now);
      memory.rebalancing = false;
    }
    evacuate(pool);
    const active = pool.active.map(({ name }) => name).join();
    memory.rebalancing ||= active !== memory.active;
    memory.active = active;
    const quiet = pool.holdings.every(({ claim }) => claim?.member.connected(pool.now) ?? true);
    if (this.roster.pools.get(pool.name)?.rebalance === false) memory.rebalancing = false;
    else if (memory.rebalancing && quiet && this.roster.pools.has(pool.name)) {
      memory.rebalancing = rebalance(pool, memory.table.anchors);
    }
    topUp(pool, macPrefix);
    this.#standbys.plan(pool);
    memory.table.update(pool);
    memory.ports.update(
      pool,
      this.config?.pools.find(({ name }) => name === pool.name),
    );
    return memory;
  }

  #awaitsFirstBlocks(member: Member, pool: PoolState): boolean {
    const owned = pool.owned(member);
    if (owned.some(({ claim }) => claim.group.sessions > 0)) return false;
    return (
      [...this.grants.pending.values()].some(({ owner, reason }) => owner === member && reason === 'new') ||
      owned.some(({ record }) => record.leaseVersion === 0 && this.#ledger.isWriting(record.id))
    );
  }

  #reunite(now: number): boolean {
    const back = ({ pool, owner, standby }: GroupRecord): boolean =>
      [owner, standby].every(
        (name) => !name || this.roster.members.get(name)?.connected(now) || this.roster.gone(pool, name),
      );
    this.#reunited ||= now - this.roster.startedAt >= REUNION_MS || [...this.#ledger.durable.values()].every(back);
    return this.#reunited;
  }

  /** Removes the records of groups that have ended, and writes again any that were lost while their group lives. */
  #tidyRecords(macPrefix: number, poolExists: (name: string) => boolean, now: number): void {
    for (const id of this.#deleted) if (this.#ledger.editable(id)) this.#deleted.delete(id);
    for (const holding of this.census.values()) {
      const { record, claim, copies } = holding;
      const abandoned = !poolExists(record.pool) && !claim && copies.length === 0;
      if ((!claim?.group.closed && !abandoned) || !this.grants.open(holding, now)) continue;
      this.#ledger.remove(record.id);
      this.#deleted.add(record.id);
      for (const memory of [this.#standbys, this.#orphans]) memory.forget(record.id);
      this.#owners.delete(record.id);
    }
    for (const member of this.roster.members.values()) {
      if (!member.connected(now)) continue;
      for (const group of member.report?.owned ?? []) {
        if (!this.#ledger.has(group.id) && !this.#deleted.has(group.id)) this.#adopt(member, group, macPrefix);
      }
    }
  }

  #adopt(member: Member, group: OwnedGroup, macPrefix: number): void {
    const { id, epoch, standby, leaseVersion, blocks } = group;
    if (group.closed || this.leasing.anyLeased(blocks)) return void this.#deleted.add(id);
    const mac = formatMac(groupMac(macPrefix, id));
    this.#ledger.put({ id, pool: member.hello.pool, mac, epoch, owner: member.name, standby, leaseVersion, blocks });
    this.grants.newestId = Math.max(this.grants.newestId, id);
  }

  #noteOwners(): void {
    for (const { claim } of this.census.values()) {
      if (!claim) continue;
      const { id, epoch, sessions } = claim.group;
      const { name } = claim.member;
      const before = this.#owners.get(id);
      if (before && epoch <= before.epoch) continue;
      this.#owners.set(id, { name, epoch });
      if (!before || before.name === name) continue;
      const pending = this.grants.pending.get(id);
      const planned = pending?.grant.target?.name === name && epoch % 2 === 0;
      const what = `group ${id} with ${sessions} sessions`;
      const lost = pending?.reason === 'recover' && sessions === 0;
      const unplanned = lost
        ? `group ${id} starts again on ${name}, empty`
        : `${what} failed over from ${before.name} to ${name}`;
      this.#events.publish({
        kind: planned ? 'move' : 'failover',
        group: id,
        worker: name,
        message: planned ? `${what} moved from ${before.name} to ${name} (${pending.reason})` : unplanned,
      });
    }
  }
}
