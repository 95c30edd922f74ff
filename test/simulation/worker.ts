import { EventEmitter } from 'node:events';
import { pino } from 'pino';
import { Groups } from '../../dataplane/groups/groups.ts';
import { groupSettings } from '../../dataplane/groups/settings.ts';
import { TICK } from '../../dataplane/groups/timing.ts';
import type { PeerCall, PeerCallEvents } from '../../dataplane/groups/worker-services.ts';
import { Subscribers } from '../../dataplane/worker/subscribers.ts';
import { codec } from '../../proto/codec/schema.ts';
import type { BalancerMessage, Orders, Peer, Report } from '../../proto/generated/index.ts';
import { Code, parseFrame, type Frame } from '../../protocols/pppoe/frame.ts';
import type { Node } from './node.ts';
import { Process } from './process.ts';
import type { Connection, World } from './world.ts';

function carry(type: string, message: object, deliver: (sent: any) => void) {
  const { serialize, deserialize } = codec<object, object>(type);
  const bytes = serialize(message);
  return () => deliver(deserialize(bytes));
}

/** The real ownership code and session core of a worker, on a simulated network. */
export class SimulatedWorker extends Process {
  readonly name: string;
  readonly node: Node;
  readonly peer: Peer;
  readonly groups: Groups;
  readonly subscribers: Subscribers;
  anchors: readonly number[] = [];
  readonly #world: World;
  readonly #features: string[];
  readonly #due = new Set<string>();
  #balancer: { connection: Connection; report: (report: Report) => void } | undefined;
  #orders: Orders | undefined;
  /** The socket buffer of a frozen worker. */
  #unread: (() => void)[] = [];
  /** When each MAC was last sent a PADT. */
  readonly #toldAt = new Map<number, number>();

  constructor(world: World, name: string, node: Node, features: string[]) {
    super(world.clock);
    const { clock } = world;
    const config = {
      server: world.config.server,
      pool: world.config.pools[0]!,
      reserved: [],
      revision: 1,
      userTable: Buffer.alloc(0),
      sameUsers: false,
    };
    this.#world = world;
    this.name = name;
    this.#features = features;
    this.node = node;
    this.peer = { name, node: node.name, startedAt: Math.floor(clock.now), address: name, portMac: node.portMac };
    const lease = { renewals: 0 };
    const port = {
      mac: node.portMac,
      onFrame() {},
      flush() {},
      lostFrames: () => ({}),
      send(frame: Uint8Array) {
        world.town.learn(node, Buffer.from(frame));
        world.transmit(node, frame);
      },
    };
    this.groups = new Groups(groupSettings(config), {
      self: this.peer,
      forwarder: {
        get serving() {
          return node.serving;
        },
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
      open: (group) => this.subscribers.core.open(group),
      dial: (peer, events) => this.#dial(peer, events),
      wake: () => this.#soon('tick', () => this.groups.tick()),
      reportSoon: () => this.#soon('report', () => this.#report()),
      observe: (event) => world.observe(this, event),
    });
    const fault = (line: string) => line.includes('could not be served') && world.breach(line);
    this.subscribers = new Subscribers({
      name,
      config,
      port: { send: (frame) => this.#send(Buffer.from(frame)), passEchoReplies() {} },
      groups: this.groups,
      log: pino({ level: 'error' }, { write: fault }),
      scheduler: this,
      random: world.random,
      dialRadius: world.radius.dialFrom(this),
    });
    this.every(300, () => this.#attach());
    this.every(TICK, () => this.groups.tick());
    this.every(200, () => {
      if (!this.groups.inDoubt()) lease.renewals++;
    });
    this.every(1000, () => this.#report());
    this.every(300, () => this.#join());
    this.every(100, () => {
      const { ownedGroups, replicas, remnants } = this.groups.ownership;
      if (ownedGroups.size === 0) this.#transferRecords();
      if (!this.groups.leaving) return;
      if (!this.#balancer) this.groups.yieldAll();
      if (ownedGroups.size + remnants.size === 0 && ![...replicas.values()].some((copy) => copy.standby))
        world.kill(this);
    });
  }

  hear(beacon: Buffer) {
    this.#read(() => this.groups.hear(beacon));
  }

  /** A subscriber whose session is gone is told at its next frame. */
  receive(bytes: Buffer, frame: Frame) {
    this.#read(() => {
      this.groups.path.heardFrame(bytes);
      const { forwarding } = this.groups.ownership.ownedGroups.get(frame.destination % 0x10000)?.group ?? {};
      const known = this.subscribers.core.served.find(frame.destination % 0x10000, frame.sessionId);
      this.subscribers.receive(bytes);
      if (frame.code !== Code.Session || known || !forwarding?.stillOwned() || this.groups.inDoubt()) return;
      const told = this.#world.clock.now - (this.#toldAt.get(frame.source) ?? 0) < 1000;
      if (!told) this.#world.breach(`${this.name} did not tell session ${frame.sessionId} that it is gone`);
    });
  }

  /** Those that are online, and so have a forwarding entry. */
  sessionsOf(id: number) {
    const table = this.subscribers.core.served.tables.get(id);
    return [...(this.node.groups.get(id)?.bytes.keys() ?? [])].flatMap(
      (sessionId) => table?.get(sessionId)?.session ?? [],
    );
  }

  override thaw() {
    if (this.state !== 'frozen') return;
    super.thaw();
    for (const take of this.#unread.splice(0)) this.after(1, take);
  }

  #read(take: () => void) {
    if (this.state === 'running') take();
    else if (this.#unread.length < 20) this.#unread.push(take);
  }

  #send(bytes: Buffer) {
    const { code, source, destination } = parseFrame(bytes) as Frame;
    if (code === Code.PADT) {
      this.#toldAt.set(destination, this.now());
      this.#world.endedAt.set(source % 0x10000, this.now());
    }
    if (this.state === 'running') this.#world.town.fromNode(this.node, bytes);
  }

  /** A worker without groups gives the accounting records that it still has to another. */
  #transferRecords() {
    const { backlogs } = this.subscribers.accounting;
    const heir = this.#world.workers.find(
      ({ name, state }) => name === this.#orders?.heir?.name && state === 'running',
    );
    heir?.subscribers.accounting.backlogs.adopt(backlogs.takeAll());
  }

  #attach() {
    const { balancer } = this.#world;
    const { directory } = this.subscribers.core;
    if (directory.connected || !balancer) return;
    const connection = this.#world.connect(this, balancer, {
      client: () => this.subscribers.detached(),
      server: () => stream.emit('close'),
    });
    const stream = Object.assign(new EventEmitter().on('error', connection.close), {
      write: (order: object) => (
        connection.toClient(carry('DirectoryOrder', order, (sent) => this.subscribers.obey(sent))),
        true
      ),
      end: connection.close,
    });
    balancer.directory.workerServices.SessionDirectory!.attach!(stream as never, () => {});
    directory.opened({
      write: (report) => (
        connection.toServer(carry('DirectoryReport', report, (sent) => stream.emit('data', sent))),
        true
      ),
      cancel: connection.close,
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
      version: '0.1.0',
      features: this.#features,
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

  #receive({ config, placement, orders }: BalancerMessage) {
    if (config) carry('WorkerConfig', config, (sent) => this.subscribers.configure(sent))();
    if (placement) {
      this.anchors = placement.anchors;
      this.groups.place(placement);
    }
    if (!orders) return;
    this.#orders = orders;
    if (orders.grace) this.subscribers.core.spared.obey(orders.grace);
    this.groups.obey(orders);
  }

  #report() {
    this.#balancer?.report({
      serving: this.node.serving,
      leaving: this.groups.leaving,
      owned: this.groups.owned(),
      copies: this.groups.copies(),
      portMac: this.node.portMac,
      drain: this.#orders?.drain ?? null,
      path: this.groups.path.state(),
      spared: this.subscribers.core.spared.report(),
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
