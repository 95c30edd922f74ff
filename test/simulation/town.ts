// Home routers, and the switch between them and the nodes.
import { TimerWheel } from '../../dataplane/sessions/timer-wheel.ts';
import { BROADCAST } from '../../protocols/ip/ethernet.ts';
import { Code, parseFrame, type Frame } from '../../protocols/pppoe/frame.ts';
import { PppoeRouter } from '../../tools/simulator/pppoe-router.ts';
import { DEFAULT_PROFILE } from '../../tools/simulator/profile.ts';
import type { Line, Subscriber as Router } from '../../tools/simulator/subscriber.ts';
import type { Node } from './node.ts';
import { Process } from './process.ts';
import type { World } from './world.ts';

/** A busy router sends packets; an idle one only echoes; a silent one only answers. */
const HABITS = ['busy', 'idle', 'silent'] as const;
const FIRST_MAC = 0x0251_0000_0000;
const PACKET = Buffer.alloc(100);

/** A router that believes it is up. */
export interface Subscriber {
  readonly router: Router;
  readonly habit: (typeof HABITS)[number];
  readonly group: number;
  readonly sessionId: number;
  readonly address: string;
}

export class Town implements Line {
  /** By the router's number. */
  readonly subscribers = new Map<number, Subscriber>();
  /** Routers that were up and went down against their will. */
  readonly drops: string[] = [];
  refused = 0;
  /** Whether the busy routers send. */
  traffic = true;
  vlanOf = (_router: number) => 0;
  readonly #world: World;
  readonly #routers: Router[] = [];
  readonly #process: Process;
  readonly #wheel: TimerWheel<Router>;
  /** Where the switch last saw each group's MAC. */
  readonly #ports = new Map<number, Node>();
  /** How many offers each router has had for its latest PADI. */
  readonly #offers = new Map<number, number>();

  constructor(world: World) {
    this.#world = world;
    this.#process = new Process(world.clock);
    this.#wheel = new TimerWheel(this.#process, (router, now) => router.tick(now));
    this.#process.every(1000, () => {
      if (this.traffic) this.sendPackets(({ habit }) => habit === 'busy');
    });
  }

  /** A new router dials once. */
  dial() {
    const n = this.#routers.length;
    const echoIntervalMs = HABITS[n % HABITS.length] === 'idle' ? 10_000 : 0;
    const vlans = [this.vlanOf(n)].filter(Boolean);
    const profile = { ...DEFAULT_PROFILE, redial: false, echoIntervalMs, vlans, random: this.#world.random };
    this.#routers.push(new PppoeRouter(n, FIRST_MAC + n, profile, this));
    this.#routers[n]!.dial(this.#process.now());
  }

  /** `silent` is a power cut. */
  hangUp({ router }: Subscriber, manner: 'immediate' | 'silent' = 'immediate') {
    this.subscribers.delete(router.n);
    router.hangUp(manner, this.#process.now());
  }

  sendPackets(chosen: (subscriber: Subscriber) => boolean) {
    for (const subscriber of this.subscribers.values()) if (chosen(subscriber)) subscriber.router.sendIpv4(PACKET);
  }

  /** Every frame that a node sends teaches the switch. */
  learn(from: Node, frame: Buffer) {
    if (!this.#world.deaf.has(from)) this.#ports.set(frame.readUIntBE(6, 6), from);
  }

  fromNode(node: Node, bytes: Buffer) {
    if (this.#world.deaf.has(node)) return;
    this.learn(node, bytes);
    const frame = parseFrame(bytes) as Frame;
    const n = frame.destination - FIRST_MAC;
    if (frame.code === Code.PADO && this.#offers.set(n, this.#offers.get(n)! + 1).get(n)! > 1) {
      this.#world.invariants.secondOffer(n);
    }
    this.#process.after(0.5, () => this.#routers[n]!.receive(bytes, this.#process.now()));
  }

  readonly send = (bytes: Buffer) => {
    const frame = parseFrame(bytes) as Frame;
    if (frame.code === Code.PADI) this.#offers.set(frame.source - FIRST_MAC, 0);
    const known = frame.destination === BROADCAST ? undefined : this.#ports.get(frame.destination);
    this.#process.after(0.5, () => {
      for (const node of known ? [known] : this.#world.nodes) {
        if (
          this.#world.deaf.has(node) ||
          node.forward(frame, this.#process.now(), (reply) => this.fromNode(node, reply))
        )
          continue;
        for (const worker of this.#world.workers) if (worker.node === node) worker.receive(bytes, frame);
      }
    });
  };

  reschedule(router: Router) {
    if (router.deadline === Infinity) this.#wheel.cancel(router);
    else this.#wheel.schedule(router, router.deadline);
  }

  loggedIn(router: Router) {
    const { serverMac: groupMac, sessionId, ipv4 } = router.connection!;
    const habit = HABITS[router.n % HABITS.length]!;
    const subscriber = { router, habit, group: groupMac % 0x10000, sessionId, address: ipv4 };
    this.#world.invariants.loggedIn(subscriber);
    this.subscribers.set(router.n, subscriber);
  }

  failed(_router: Router, reason: string) {
    if (reason === 'identity_refused') this.refused++;
  }

  dropped({ n }: Router, reason: string) {
    const { habit, group } = this.subscribers.get(n) ?? {};
    this.drops.push(`user${n}, ${habit}, of group ${group}: ${reason}`);
    this.#world.note(`dropped: ${this.drops.at(-1)}`);
    this.subscribers.delete(n);
  }

  packet() {}
}
