import { groupIdOf } from '../../proto/agreed/group-mac.ts';
import type { DirectoryOrder, SessionDirectoryClient, WorkerConfig } from '../../proto/generated/index.ts';
import { connect, type Tls } from '../../proto/grpc/channel.ts';
import { keepStream } from '../../proto/grpc/redial.ts';
import { eventLoop, type Scheduler } from '../../proto/time/scheduler.ts';
import { carriesPlainIp, macAt } from '../../protocols/ip/ethernet.ts';
import { maskSecrets } from '../../protocols/ppp/mask.ts';
import { pooledRandom, type Random } from '../../protocols/random.ts';
import { observeSessions, type SessionStats } from '../../telemetry/metrics/sessions.ts';
import { Aaa } from '../aaa/aaa.ts';
import { dialUdp, type Dial } from '../aaa/udp-port.ts';
import { IpoeAccess } from '../access/ipoe/ipoe-access.ts';
import { PppoeAccess } from '../access/pppoe/pppoe-access.ts';
import { decodeSession, isIpoe } from '../access/record.ts';
import type { GroupChoice } from '../groups/group.ts';
import { type CoreOptions, SessionCore } from '../sessions/session-core.ts';
import type { Traffic } from '../sessions/session-table.ts';
import { HeldFrames } from './held-frames.ts';

export interface SubscribersOptions extends Pick<CoreOptions, 'name' | 'config' | 'port' | 'groups' | 'log'> {
  /** A simulation gives these three. */
  readonly scheduler?: Scheduler;
  readonly random?: Random;
  readonly dialRadius?: Dial;
}

/** After a pause, a record that is sent again could be older than those of the session's next owner. */
function mutedInDoubt(dial: Dial, groups: GroupChoice): Dial {
  return (host, number, events) => {
    const port = dial(host, number, events);
    return {
      send: (packet) => groups.inDoubt() || port.send(packet),
      follow: () => port.follow(),
      close: () => port.close(),
    };
  };
}

/** Every session of one worker: the core, its access protocols and AAA, joined. */
export class Subscribers {
  readonly aaa: Aaa;
  readonly core: SessionCore;
  readonly #pppoe: PppoeAccess;
  readonly #ipoe: IpoeAccess;
  readonly #incoming: HeldFrames;
  readonly #outgoing: HeldFrames;
  #detach: (() => void) | undefined;

  constructor({ scheduler = eventLoop, random = pooledRandom, dialRadius = dialUdp, ...options }: SubscribersOptions) {
    const { groups, port, log } = options;
    const hold = (groupMacAt: number, pass: (frame: Buffer) => void): HeldFrames => {
      const isOurs = (frame: Buffer): boolean => this.#owns(macAt(frame, groupMacAt));
      return new HeldFrames({ isOurs, pass, dropped: () => this.stats.drops.add('paused') }, groups, scheduler);
    };
    this.#incoming = hold(0, (frame) => this.#dispatch(frame));
    this.#outgoing = hold(6, (frame) => port.send(frame));
    this.aaa = new Aaa({ log, scheduler, random, dial: mutedInDoubt(dialRadius, groups) });
    this.aaa.configure(options.config);
    this.core = new SessionCore({
      ...options,
      port: { ...port, send: (frame) => this.#outgoing.take(frame) },
      scheduler,
      random,
      aaa: this.aaa,
      decode: (record) => {
        const session = decodeSession(record);
        return isIpoe(session) ? this.#ipoe.adopt(session) : this.#pppoe.adopt(session);
      },
      mask: (frame) => (carriesPlainIp(frame) ? Buffer.from(frame) : maskSecrets(frame)),
    });
    this.#pppoe = new PppoeAccess(this.core, { ...options, scheduler, random });
    this.#ipoe = new IpoeAccess(this.core, { ...options, scheduler, random });
    observeSessions(this);
  }

  get accounting(): Aaa['accounting'] {
    return this.aaa.accounting;
  }

  get stats(): SessionStats {
    return this.core.stats;
  }

  configure(config: WorkerConfig): void {
    this.core.configure(config);
    this.#pppoe.configure();
    this.#ipoe.configure();
    this.aaa.configure(config);
  }

  /** The bytes need only stay valid during the call. */
  receive(frame: Buffer): void {
    this.#incoming.take(frame);
  }

  /** Keeps the directory stream to the balancer alive. */
  attach(address: string, tls?: Tls): void {
    const { directory } = this.core;
    const dial = (): SessionDirectoryClient => connect('SessionDirectory', address, tls);
    this.#detach = keepStream(dial, (client) => client.attach(), {
      opened: (call) => {
        call.on('data', (order: DirectoryOrder) => this.obey(order));
        call.on('drain', () => directory.drained());
        directory.opened(call);
      },
      closed: () => this.detached(),
    });
  }

  obey(order: DirectoryOrder): void {
    try {
      this.core.obey(order);
      this.#pppoe.obey(order);
      this.#ipoe.obey(order);
    } catch (error) {
      this.core.failures.unexpected(error);
    }
    this.core.directory.judged(order.verdicts);
  }

  /** The directory stream has ended. */
  detached(): void {
    this.core.directory.closed();
    this.core.taps.set([]);
  }

  population(): { online: number; pending: number } {
    const { size, pending } = this.core.served;
    return { online: size - pending.size, pending: pending.size };
  }

  onlineByAccess(): Record<string, number> {
    const { onlineHosts } = this.core.served;
    return { PPPoE: this.population().online - onlineHosts, IPoE: onlineHosts };
  }

  natCensus(): number[] {
    return this.core.natWatch?.census() ?? [];
  }

  /** Running totals, with `failed_`, `closed_`, `dropped_` and `dhcp_` for each reason or type seen. */
  counters(): Record<string, number> {
    const { logins, discovery, failures, closes, drops, dhcp } = this.stats;
    const counters: Record<string, number> = { logins, ...Object.fromEntries(discovery.totals) };
    for (const [prefix, tally] of Object.entries({ failed: failures, closed: closes, dropped: drops, dhcp })) {
      for (const [reason, total] of tally.totals) if (total > 0) counters[`${prefix}_${reason}`] = total;
    }
    return counters;
  }

  traffic(): Traffic {
    return this.core.meter.read();
  }

  close(): void {
    observeSessions(undefined);
    this.core.close();
    this.core.taps.set([]);
    this.#detach?.();
    this.#pppoe.close();
    this.#ipoe.close();
    this.aaa.close();
    this.#incoming.close();
    this.#outgoing.close();
  }

  #dispatch(frame: Buffer): void {
    try {
      (carriesPlainIp(frame) ? this.#ipoe : this.#pppoe).receive(frame);
    } catch (error) {
      this.core.failures.unexpected(error);
    }
  }

  #owns(mac: number): boolean {
    const { served, settings } = this.core;
    return served.tables.get(groupIdOf(settings.server.macPrefix, mac) ?? -1)?.group.forwarding.stillOwned() ?? false;
  }
}
