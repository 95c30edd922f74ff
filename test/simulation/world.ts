// Workers and a balancer on a network that can be delayed and cut, with subscribers who come and go.
import type { OwnedGroup } from '../../dataplane/groups/ownership/owned-group.ts';
import type { OwnershipEvent } from '../../dataplane/groups/worker-services.ts';
import type { GroupRecord } from '../../operator/balancer/store.ts';
import type { GatewayConfig, GatewayConfigInit, PoolReport } from '../../proto/generated/index.ts';
import { codec } from '../../proto/schema.ts';
import { overlaps, parsePrefix } from '../../protocols/ip/prefix.ts';
import { BROADCAST } from '../../protocols/pppoe/frame.ts';
import { SimulatedBalancer } from './balancer.ts';
import { Clock, Pipe } from './clock.ts';
import { Node } from './node.ts';
import type { PlainSessions } from './sessions.ts';
import { SimulatedWorker } from './worker.ts';

const KEEPALIVE = 7000;

interface Endpoint {
  readonly node: Node;
  readonly state: string;
}

export interface Connection {
  toServer(deliver: () => void): void;
  toClient(deliver: () => void): void;
  close(): void;
}

export interface Subscriber {
  readonly group: number;
  readonly sessionId: number;
  readonly address: string;
  /** What its counter read a while ago, and so may never fall below. */
  bytes: number;
}

export interface Owner {
  readonly worker: SimulatedWorker;
  readonly ownedGroup: OwnedGroup;
  readonly sessions: PlainSessions;
}

export class World {
  readonly clock: Clock;
  readonly config: GatewayConfig;
  readonly nodes = ['a', 'b', 'c'].map((name, index) => new Node(name, 0x020000000001 + index));
  readonly records = new Map<number, GroupRecord>();
  readonly subscribers = new Map<number, Subscriber>();
  readonly history: string[] = [];
  readonly events: OwnershipEvent[] = [];
  workers: SimulatedWorker[] = [];
  balancer: SimulatedBalancer | undefined;
  /** Nodes that the others cannot reach on the management network, and those off the access link. */
  readonly cut = new Set<Node>();
  readonly deaf = new Set<Node>();
  storeDown = false;
  maxDelay = 5;
  beaconLoss = 0;
  refused = 0;
  #made = 0;
  #logins = 0;
  /** Only a login or a change of owner can give an address a second session. */
  #sessionsAppeared = false;
  readonly #highestEpoch = new Map<number, number>();
  readonly #ownerOfEpoch = new Map<number, SimulatedWorker>();

  constructor(seed: number, cidr = '100.64.0.0/22') {
    this.clock = new Clock(seed);
    const { serialize, deserialize } = codec<GatewayConfigInit, GatewayConfig>('GatewayConfig');
    const addressPools = [{ name: 'default', cidrs: [cidr], unitLength: 32, reserved: ['100.64.0.0', '100.64.0.1'] }];
    const server = { key: Buffer.alloc(32, 7), macPrefix: 0x06112233, addressPools };
    this.config = deserialize(serialize({ server, pools: [{ name: 'pool' }] }));
    this.startBalancer();
    this.clock.every(1000, () => {
      const report = { name: 'pool', workers: this.workers.map(({ name }) => name), rebalance: true };
      this.balancer?.coordinator.roster.pools.set('pool', report as PoolReport);
    });
  }

  run(duration: number) {
    return this.clock.advance(duration, () => {
      this.#checkEpochs();
      if (this.#sessionsAppeared) this.#checkAddresses();
      this.#sessionsAppeared = false;
    });
  }

  note(text: string) {
    this.history.push(`${((this.clock.now % 1e6) / 1000).toFixed(3)} ${text}`);
  }

  observe(worker: SimulatedWorker, event: OwnershipEvent) {
    this.events.push(event);
    this.#sessionsAppeared = true;
    this.note(`${worker.name}: ${event.kind} ${event.group}@${event.epoch} ${event.peer} (${event.sessions})`);
  }

  startBalancer() {
    this.balancer ??= new SimulatedBalancer(this, this.clock.pick(this.nodes)!);
  }

  addWorker(node = this.nodes[this.#made % this.nodes.length]!) {
    const worker = new SimulatedWorker(this, `${node.name}${++this.#made}`, node);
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
    if (!this.records.has(record.id) && this.owners(record.id).length > 0) {
      this.#highestEpoch.delete(record.id);
      for (const key of this.#ownerOfEpoch.keys()) if (key % 0x10000 === record.id) this.#ownerOfEpoch.delete(key);
    }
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
        return ownedGroup ? [{ worker, ownedGroup, sessions: ownedGroup.group.sessions as PlainSessions }] : [];
      })
      .toSorted((a, b) => b.ownedGroup.group.epoch - a.ownedGroup.group.epoch);
  }

  answering(hash: number) {
    return this.workers.filter(({ state, groups }) => state === 'running' && !groups.inDoubt() && groups.answers(hash));
  }

  async login() {
    const hash = Math.floor(this.clock.random() * 2 ** 32);
    const worker = this.answering(hash).find(({ node }) => !this.deaf.has(node));
    const group = worker?.groups.offer();
    if (!group) return;
    worker!.groups.path.access.heardSubscriber();
    const address = await group.addresses.await('Ipv4');
    const owner = this.owners(group.id).find(({ ownedGroup }) => ownedGroup.group === group);
    if (!address) this.refused++;
    if (!address || !owner) return;
    if (!owner.worker.groups.admits(group)) return group.addresses.release('Ipv4', address);
    const sessionId = ++this.#logins;
    owner.sessions.add(sessionId, address);
    this.#sessionsAppeared = true;
    group.whenReplicated(sessionId, (stillOwned) => {
      const subscriber = { group: group.id, sessionId, address, bytes: 0 };
      if (stillOwned && !owner.worker.groups.inDoubt()) this.subscribers.set(sessionId, subscriber);
    });
  }

  hangUp(subscriber: Subscriber) {
    const [owner] = this.owners(subscriber.group);
    if (owner?.worker.state !== 'running') return;
    owner.sessions.forget(subscriber.sessionId);
    this.subscribers.delete(subscriber.sessionId);
  }

  sessionsOn(worker: SimulatedWorker) {
    return [...worker.groups.ownership.ownedGroups.values()].reduce((sum, { group }) => sum + group.sessions.size, 0);
  }

  fail(what: string): never {
    throw new Error(`${what}\n${this.history.slice(-Number(process.env.BNG_SIMULATION_HISTORY ?? 60)).join('\n')}`);
  }

  /** One address, one live session. An owner that a higher epoch has overtaken is not live, even in mid-move. */
  #checkAddresses() {
    const seen = new Map<string, number>();
    for (const id of this.records.keys()) {
      const [owner] = this.owners(id);
      if (!owner || owner.ownedGroup.group.epoch < (this.#highestEpoch.get(id) ?? 0)) continue;
      for (const address of owner.sessions.addresses.values()) {
        if (seen.has(address)) this.fail(`${address} has two sessions, in groups ${seen.get(address)} and ${id}`);
        seen.set(address, id);
      }
    }
  }

  /** One group, one owner per epoch; and no epoch is used that was not recorded first, or is a standby's next. */
  #checkEpochs() {
    for (const worker of this.workers) {
      for (const [id, { group }] of worker.groups.ownership.ownedGroups) {
        const key = group.epoch * 0x10000 + id;
        const first = this.#ownerOfEpoch.get(key);
        if (first === worker) continue;
        if (first) this.fail(`group ${id} has two owners at epoch ${group.epoch}: ${first.name} and ${worker.name}`);
        const record = this.records.get(id);
        if (record && group.epoch > record.epoch + 1) this.fail(`epoch ${group.epoch} of ${id} was never recorded`);
        this.#ownerOfEpoch.set(key, worker);
        this.#highestEpoch.set(id, Math.max(group.epoch, this.#highestEpoch.get(id) ?? 0));
      }
    }
  }
}
