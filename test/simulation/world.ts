// Workers and a balancer on a network that can be delayed and cut, with subscribers who come and go.
import type { GroupSessions } from '../../dataplane/groups/group.ts';
import type { OwnedGroup } from '../../dataplane/groups/ownership/owned-group.ts';
import type { OwnershipEvent } from '../../dataplane/groups/worker-services.ts';
import type { GroupRecord } from '../../operator/balancer/store.ts';
import type { GatewayConfig, GatewayConfigInit, PoolReport } from '../../proto/generated/index.ts';
import { FEATURE } from '../../proto/agreed/features.ts';
import { codec } from '../../proto/codec/schema.ts';
import { overlaps, parsePrefix } from '../../protocols/ip/prefix.ts';
import { BROADCAST } from '../../protocols/ip/ethernet.ts';
import type { Random } from '../../protocols/random.ts';
import { seededRandom } from '../../protocols/testing/seeded-random.ts';
import { SimulatedBalancer } from './balancer.ts';
import { Clock, Pipe } from './clock.ts';
import { Invariants } from './invariants.ts';
import { Node } from './node.ts';
import { RADIUS_SECRET, SimulatedRadius } from './radius.ts';
import { type Subscriber, Town } from './town.ts';
import { SimulatedWorker } from './worker.ts';

const KEEPALIVE = 7000;
/** Timers are short, so that many fall due among the faults. No fault lasts two echo intervals. */
const SERVICE = {
  discovery: { acName: 'simulated' },
  limits: {},
  changeGraceMs: 600_000,
  ipv4: { gateway: '100.64.0.1' },
  ppp: { authentication: ['CHAP' as const], echoIntervalMs: 15_000, echoFailures: 2 },
  radius: {
    servers: [{ address: 'radius', authPort: 1812, acctPort: 1813, secret: RADIUS_SECRET }],
    timeoutMs: 1000,
    retries: 2,
    interimIntervalMs: 10_000,
    accountingQueueLimit: 10_000,
  },
};

interface Endpoint {
  readonly node: Node;
  readonly state: string;
}

export interface Connection {
  toServer(deliver: () => void): void;
  toClient(deliver: () => void): void;
  close(): void;
}

export interface Owner {
  readonly worker: SimulatedWorker;
  readonly ownedGroup: OwnedGroup;
  readonly sessions: GroupSessions;
}

export class World {
  readonly clock: Clock;
  readonly config: GatewayConfig;
  readonly nodes = ['a', 'b', 'c'].map((name, index) => new Node(name, 0x020000000001 + index));
  readonly records = new Map<number, GroupRecord>();
  readonly random: Random;
  readonly town: Town;
  readonly radius = new SimulatedRadius(this);
  readonly invariants = new Invariants(this);
  /** When each group last sent a PADT. */
  readonly endedAt = new Map<number, number>();
  readonly history: string[] = [];
  readonly events: OwnershipEvent[] = [];
  workers: SimulatedWorker[] = [];
  balancer: SimulatedBalancer | undefined;
  /** Nodes that the others cannot reach on the management network, and those off the access link. */
  readonly cut = new Set<Node>();
  readonly deaf = new Set<Node>();
  /** Faults come on top of each other, so a standby may take over with an old copy, or beside a live owner. */
  overlapping = false;
  storeDown = false;
  rebalance = true;
  maxDelay = 5;
  beaconLoss = 0;
  #made = 0;
  #breach: string | undefined;

  constructor(seed: number, cidr = '100.64.0.0/22') {
    this.clock = new Clock(seed);
    this.random = seededRandom(seed);
    this.town = new Town(this);
    const { serialize, deserialize } = codec<GatewayConfigInit, GatewayConfig>('GatewayConfig');
    const addressPools = [{ name: 'default', cidrs: [cidr], unitLength: 32, reserved: ['100.64.0.0', '100.64.0.1'] }];
    const server = { key: Buffer.alloc(32, 7), macPrefix: 0x06112233, addressPools, ...SERVICE };
    this.config = deserialize(serialize({ server, pools: [{ name: 'pool' }] }));
    this.startBalancer();
    this.clock.every(1000, () => {
      const report = { name: 'pool', workers: this.workers.map(({ name }) => name), rebalance: this.rebalance };
      this.balancer?.coordinator.roster.pools.set('pool', report as PoolReport);
    });
  }

  get subscribers() {
    return this.town.subscribers;
  }

  get refused() {
    return this.town.refused;
  }

  run(duration: number) {
    return this.clock.advance(duration, () => {
      if (this.#breach) this.fail(this.#breach);
      this.invariants.check();
    });
  }

  note(text: string) {
    this.history.push(`${((this.clock.now % 1e6) / 1000).toFixed(3)} ${text}`);
  }

  observe(worker: SimulatedWorker, event: OwnershipEvent) {
    this.events.push(event);
    if (this.overlapping && event.kind === 'failover') {
      for (const { user } of worker.sessionsOf(event.group)) this.radius.excused.add(user);
    }
    this.invariants.sessionsAppeared = true;
    this.note(`${worker.name}: ${event.kind} ${event.group}@${event.epoch} ${event.peer} (${event.sessions})`);
  }

  startBalancer() {
    this.balancer ??= new SimulatedBalancer(this, this.clock.pick(this.nodes)!);
  }

  edit(change: (config: GatewayConfig) => void) {
    change(this.config);
    this.balancer?.coordinator.configure(this.config);
  }

  addWorker(node = this.nodes[this.#made % this.nodes.length]!, features: string[] = Object.values(FEATURE)) {
    const worker = new SimulatedWorker(this, `${node.name}${++this.#made}`, node, features);
    this.workers.push(worker);
    return worker;
  }

  kill(victim: SimulatedWorker | SimulatedBalancer | undefined) {
    if (!victim) return;
    victim.state = 'dead';
    if (victim === this.balancer) this.balancer = undefined;
    this.workers = this.workers.filter((worker) => worker !== victim);
  }

  /** The first invariant, at its root: no address is ever in two records. */
  store(record: GroupRecord) {
    const others = [...this.records.values()]
      .filter(({ id }) => id !== record.id)
      .flatMap(({ blocks, quarantine }) => [...blocks, ...(quarantine?.blocks ?? [])]);
    const known = new Set(this.records.get(record.id)?.blocks.map(({ cidr }) => cidr));
    for (const { cidr } of record.blocks.filter((block) => !known.has(block.cidr))) {
      const prefix = parsePrefix(cidr);
      if (others.some((other) => overlaps(prefix, parsePrefix(other.cidr)))) this.fail(`${cidr} is leased twice`);
    }
    if (record.epoch < (this.records.get(record.id)?.epoch ?? 0)) this.fail(`the epoch of ${record.id} fell`);
    // A frozen worker may wake with a group that was deleted meanwhile. It is adopted, and counts on from its own epoch.
    if (!this.records.has(record.id) && this.owners(record.id).length > 0) this.invariants.forgetEpochs(record.id);
    this.records.set(record.id, record);
  }

  remove(id: number) {
    this.note(`store: group ${id} is deleted`);
    this.records.delete(id);
  }

  transmit(from: Node, bytes: Uint8Array) {
    const frame = Buffer.from(bytes);
    const destination = frame.readUIntBE(0, 6);
    for (const worker of this.workers) {
      const { node } = worker;
      if (node === from || this.deaf.has(from) || this.deaf.has(node)) continue;
      if ((destination !== BROADCAST && destination !== node.portMac) || this.clock.random() < this.beaconLoss)
        continue;
      this.clock.after(this.clock.between(0, 2), () => worker.hear(frame));
    }
  }

  connect(client: Endpoint, server: Endpoint | undefined, closed: { client(): void; server(): void }): Connection {
    const { clock } = this;
    const severed = () => client.node !== server?.node && (this.cut.has(client.node) || this.cut.has(server!.node));
    const pipeTo = (end: Endpoint | undefined) =>
      new Pipe(
        clock,
        () => clock.between(0.1, this.maxDelay),
        () => end?.state !== 'running' || severed(),
      );
    const [up, down] = [pipeTo(server), pipeTo(client)];
    let open = true;
    let workedAt = clock.now;
    const close = () => {
      if (!open) return;
      open = false;
      for (const [end, pipe, tell] of [
        [client, down, closed.client],
        [server, up, closed.server],
      ] as const) {
        pipe.break();
        clock.every(20, () => (end?.state === 'running' ? (tell(), false) : end?.state === 'frozen'));
      }
    };
    clock.every(100, () => {
      const states = [client.state, server?.state ?? 'dead'];
      const reachable = !server || !severed();
      if (reachable && states.every((state) => state === 'running')) workedAt = clock.now;
      if ((reachable && states.includes('dead')) || clock.now - workedAt > KEEPALIVE) close();
      return open;
    });
    return {
      close,
      toServer: (deliver) => open && up.send(deliver),
      toClient: (deliver) => open && down.send(deliver),
    };
  }

  /** Everyone who believes that they own a group, highest epoch first. */
  owners(id: number): Owner[] {
    return this.workers
      .flatMap((worker) => {
        const ownedGroup = worker.groups.ownership.ownedGroups.get(id);
        return ownedGroup ? [{ worker, ownedGroup, sessions: ownedGroup.group.sessions }] : [];
      })
      .toSorted((a, b) => b.ownedGroup.group.epoch - a.ownedGroup.group.epoch);
  }

  answering(hash: number) {
    return this.workers.filter(({ state, groups }) => state === 'running' && !groups.inDoubt() && groups.answers(hash));
  }

  login() {
    this.town.dial();
  }

  hangUp(subscriber: Subscriber) {
    this.town.hangUp(subscriber);
  }

  sessionsOn(worker: SimulatedWorker) {
    return [...worker.groups.ownership.ownedGroups.values()].reduce((sum, { group }) => sum + group.sessions.size, 0);
  }

  fail(what: string): never {
    throw new Error(`${what}\n${this.history.slice(-Number(process.env.BNG_SIMULATION_HISTORY ?? 60)).join('\n')}`);
  }

  /** Fails at the end of this step. Thrown at once, it could be caught by the code under test. */
  breach(what: string) {
    this.#breach ??= what;
  }
}
