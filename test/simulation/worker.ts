import { Groups } from '../../dataplane/groups/groups.ts';
import { groupSettings } from '../../dataplane/groups/settings.ts';
import { TICK } from '../../dataplane/groups/timing.ts';
import type { PeerCall, PeerCallEvents } from '../../dataplane/groups/worker-services.ts';
import { FEATURE } from '../../proto/features.ts';
import type { BalancerMessage, Orders, Peer, Report } from '../../proto/generated/index.ts';
import type { Node } from './node.ts';
import { PlainSessions } from './sessions.ts';
import type { Connection, World } from './world.ts';

/** The real ownership code of a worker, on a simulated network. */
export class SimulatedWorker {
  readonly name: string;
  readonly node: Node;
  readonly peer: Peer;
  readonly groups: Groups;
  state: 'running' | 'frozen' | 'dead' = 'running';
  readonly #world: World;
  readonly #due = new Set<string>();
  #balancer: { connection: Connection; report: (report: Report) => void } | undefined;
  #orders: Orders | undefined;
  /** The socket buffer of a frozen worker. */
  #frames: Buffer[] = [];

  constructor(world: World, name: string, node: Node) {
    const { clock, config } = world;
    this.#world = world;
    this.name = name;
    this.node = node;
    this.peer = { name, node: node.name, startedAt: Math.floor(clock.now), address: name, portMac: node.portMac };
    const lease = { renewals: 0 };
    const port = {
      mac: node.portMac,
      onFrame() {},
      flush() {},
      lostFrames: () => ({}),
      send: (frame: Uint8Array) => world.transmit(node, frame),
    };
    this.groups = new Groups(groupSettings({ server: config.server, pool: config.pools[0]!, reserved: [] }), {
      self: this.peer,
      forwarder: {
        serving: true,
        get wayOut() {
          return node.wayOut;
        },
        accessOnTrial: false,
        endTrial() {},
        pulse: (id) => node.pulse(id),
        port,
        group: (id) => node.open(id, lease),
        fence: (id, epoch) => node.fence(id, epoch),
      },
      now: () => clock.now,
      open: (group) => new PlainSessions(group, () => !world.deaf.has(node), clock),
      dial: (peer, events) => this.#dial(peer, events),
      wake: () => this.#soon('tick', () => this.groups.tick()),
      reportSoon: () => this.#soon('report', () => this.#report()),
      observe: (event) => world.observe(this, event),
    });
    this.#regularly(TICK, () => this.groups.tick());
    this.#regularly(200, () => {
      if (!this.groups.inDoubt()) lease.renewals++;
    });
    this.#regularly(1000, () => this.#report());
    this.#regularly(300, () => this.#join());
    this.#regularly(100, () => {
      if (!this.groups.leaving) return;
      if (!this.#balancer) this.groups.yieldAll();
      const { ownedGroups, replicas, remnants } = this.groups.ownership;
      if (ownedGroups.size + remnants.size === 0 && ![...replicas.values()].some((copy) => copy.standby))
        world.kill(this);
    });
  }

  hear(frame: Buffer) {
    if (this.state === 'running') this.groups.hear(frame);
    else if (this.#frames.length < 20) this.#frames.push(frame);
  }

  thaw() {
    if (this.state !== 'frozen') return;
    this.state = 'running';
    for (const frame of this.#frames.splice(0)) this.#world.clock.after(1, () => this.hear(frame));
  }

  #regularly(interval: number, task: () => void) {
    this.#world.clock.every(interval, () => {
      if (this.state === 'running') task();
      return this.state !== 'dead';
    });
  }

  #soon(what: string, task: () => void) {
    if (this.#due.has(what)) return;
    this.#due.add(what);
    this.#world.clock.after(4, () => {
      this.#due.delete(what);
      if (this.state === 'running') task();
    });
  }

  #dial(peer: Peer, events: PeerCallEvents): PeerCall {
    const holder = this.#world.workers.find(({ name }) => name === peer.name);
    const connection = this.#world.connect(this, holder, {
      client: () => events.closed(),
      server: () => holder?.groups.ownership.streamClosed(this.peer),
    });
    return {
      close: () => connection.close(),
      send: (message) =>
        connection.toServer(() => {
          const reply = holder!.groups.receive(message);
          connection.toClient(() => events.message(reply));
        }),
    };
  }

  #join() {
    const { balancer } = this.#world;
    if (this.#balancer || !balancer) return;
    const { roster } = balancer.coordinator;
    let member: ReturnType<typeof roster.join> | undefined;
    const send = (message: unknown) => connection.toClient(() => this.#receive(message as BalancerMessage));
    const connection = this.#world.connect(this, balancer, {
      client: () => (this.#balancer = undefined),
      server: () => {
        if (member?.send === send) member.send = undefined;
      },
    });
    const { name, node, startedAt } = this.peer;
    const hello = {
      name,
      node,
      startedAt,
      pool: 'pool',
      pid: 1,
      peerAddress: name,
      version: '',
      features: Object.values(FEATURE),
    };
    connection.toServer(() => (member = roster.join(hello, send, this.#world.clock.now)));
    const report = (body: Report) =>
      connection.toServer(() => {
        if (member?.send === send) roster.report(member, body, this.#world.clock.now);
        balancer.wake();
      });
    this.#balancer = { connection, report };
    this.#report();
  }

  #receive({ placement, orders }: BalancerMessage) {
    if (placement) this.groups.place(placement);
    if (!orders) return;
    this.#orders = orders;
    this.groups.obey(orders);
  }

  #report() {
    this.#balancer?.report({
      serving: true,
      leaving: this.groups.leaving,
      owned: this.groups.owned(),
      copies: this.groups.copies(),
      portMac: this.node.portMac,
      drain: this.#orders?.drain ?? null,
      path: this.groups.path.state(),
      problems: [],
      portFaults: [],
      interfaces: [],
      counters: {},
      cpu: 0,
      bytesIn: 0,
      bytesOut: 0,
      queuedAccounting: 0,
    });
  }
}
