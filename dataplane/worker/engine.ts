import { Alarm } from '../../proto/time/alarm.ts';
import type { Tls } from '../../proto/grpc/channel.ts';
import { gatewayNow } from '../../proto/time/clock.ts';
import type { Orders, Peer, WorkerConfig } from '../../proto/generated/index.ts';
import type { Logger } from '../../telemetry/log.ts';
import { forgedBeacons } from '../../telemetry/metrics/groups.ts';
import type { Forwarder } from '../forwarding/forwarder.ts';
import { Groups } from '../groups/groups.ts';
import { beaconOffset } from '../groups/ownership/beacon.ts';
import { groupSettings } from '../groups/settings.ts';
import { PAUSE, TICK } from '../groups/timing.ts';
import { Subscribers } from './subscribers.ts';
import { recordOwnership } from './ownership-log.ts';
import { dialPeer } from './peer-transport.ts';

const RENEW_INTERVAL = 190;
/** Under load, changes wait this long for company, since a replication message costs as much as many logins' records. */
const BATCH_SPACING = 12;

export interface EngineOptions {
  readonly self: Peer;
  readonly config: WorkerConfig;
  readonly forwarder: Forwarder;
  readonly tls: Tls | undefined;
  readonly log: Logger;
  reportSoon(): void;
}

/** The parts of a worker that exist once it has a config, joined: forwarding, groups and sessions. */
export class Engine {
  readonly forwarder: Forwarder;
  readonly groups: Groups;
  readonly subscribers: Subscribers;
  readonly #ticks: Alarm;
  readonly #log: Logger;
  #tickedAt = gatewayNow();
  #renewedAt = 0;
  #impairment = 0;

  constructor(options: EngineOptions) {
    const { self, config, forwarder, tls, log } = options;
    const { port } = forwarder;
    this.forwarder = forwarder;
    this.#log = log;
    this.#ticks = new Alarm(() => this.#tick(), { interval: TICK, spacing: BATCH_SPACING });
    let peer = self;
    const groups = new Groups(groupSettings(config), {
      get self() {
        if (peer.portMac !== port.mac) peer = { ...self, portMac: port.mac };
        return peer;
      },
      forwarder,
      now: gatewayNow,
      open: (group) => this.subscribers.core.open(group),
      dial: (peer, events) => dialPeer(peer, tls, events),
      wake: () => this.#ticks.wake(),
      reportSoon: () => options.reportSoon(),
      observe: (event) => recordOwnership(log, event),
    });
    const send = (frame: Uint8Array): void => port.send(frame);
    const passEchoReplies = (wanted: boolean): void => forwarder.passEchoReplies(wanted);
    this.groups = groups;
    this.subscribers = new Subscribers({ name: self.name, config, port: { send, passEchoReplies }, groups, log });
    forwarder.onChange = () => {
      this.#ticks.wake();
      options.reportSoon();
    };
    port.onFrame = (frame) => {
      if (beaconOffset(frame) === 0) {
        groups.path.heardFrame(frame);
        this.subscribers.receive(frame);
      } else if (!groups.hear(frame)) forgedBeacons.inc();
    };
  }

  configure(config: WorkerConfig): void {
    if (config.server && config.pool) this.forwarder.configure(config.server, config.pool);
    this.groups.configure(groupSettings(config));
    this.subscribers.configure(config);
  }

  obey(orders: Orders): void {
    if (orders.ports) this.forwarder.inheritPorts(orders.ports, orders.followPorts);
    if (orders.grace) this.subscribers.core.spared.obey(orders.grace);
    this.groups.obey(orders);
  }

  close(): void {
    this.#ticks.stop();
    this.groups.ownership.close();
    this.subscribers.close();
    this.forwarder.close();
  }

  #tick(): void {
    const now = gatewayNow();
    const ms = Math.round(now - this.#tickedAt);
    if (ms > PAUSE) this.#log.warn({ ms }, 'this worker did not run for so long that its standbys may have taken over');
    this.#tickedAt = now;
    this.groups.tick();
    if (this.groups.path.impairment !== this.#impairment) this.#logPath();
    if (now - this.#renewedAt < RENEW_INTERVAL || this.groups.inDoubt()) return;
    this.#renewedAt = now;
    this.forwarder.renew();
  }

  #logPath(): void {
    const { impairment, reasons } = this.groups.path.state();
    this.#impairment = impairment;
    if (impairment === 0) this.#log.info("nothing impairs this node's path");
    else if (reasons.length > 0) this.#log.warn(`this node's path is impaired: ${reasons.join('; ')}`);
  }
}
