// The subscribers who must not notice anything: simulated ones, and one pppd with a TCP stream, which all echo each
// second, and silent routers.
import { expect } from 'vitest';
import type { SessionRow } from '../../tools/lab/gateway.ts';
import { INTERNET } from '../../tools/lab/site.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startReflector, startSimulator, type RemoteSimulator } from '../../tools/simulator/remote.ts';
import type { Guest } from '../lab/guest.ts';
import { dial, type PppSession } from '../lab/pppd.ts';
import { nextRoundTrips } from '../lab/probe.ts';
import {
  QUICK_ECHOES,
  SILENT_ROUTERS,
  SILENT_USERS,
  startSilentRouters,
  type SilentRouters,
} from '../lab/silent-routers.ts';
import { startStream, type Stream } from '../lab/transfer.ts';
import type { Cluster } from './bench/cluster.ts';
import { eventually, type Installation } from './installation.ts';

interface World {
  readonly cluster: Cluster;
  readonly gateway: Installation;
  readonly guest: Guest;
}

const SUBSCRIBERS = 2000;
const LATECOMERS = 500;
const PROFILE = { echoIntervalMs: 1000, echoFailures: 5 };

export class Town {
  readonly simulator: RemoteSimulator;
  readonly pppd: PppSession;
  readonly stream: Stream;
  readonly silent: SilentRouters;
  readonly #world: World;
  #last: SessionRow[] = [];

  private constructor(
    world: World,
    simulator: RemoteSimulator,
    silent: SilentRouters,
    pppd: PppSession,
    stream: Stream,
  ) {
    this.silent = silent;
    this.#world = world;
    this.simulator = simulator;
    this.pppd = pppd;
    this.stream = stream;
  }

  static async connect(world: World): Promise<Town> {
    const { cluster, gateway, guest } = world;
    const { site } = cluster;
    await gateway.setUsers(`${userFile(SUBSCRIBERS + LATECOMERS)}${SILENT_USERS}last one\n`);
    await gateway.patch('pppoeserver', { ppp: QUICK_ECHOES });
    await startReflector(site.internet, { address: INTERNET.ipv4 });
    const simulator = await startSimulator(site.subscribers);
    const pppd = await eventually('the new users to be known', () => dial(guest, { user: 'last', password: 'one' }));
    await simulator.dial({ ...PROFILE, count: SUBSCRIBERS, perSecond: 400 });
    await simulator.settle(180_000);
    const town = new Town(
      world,
      simulator,
      await startSilentRouters(site.subscribers),
      pppd,
      await startStream(guest, site.internet),
    );
    await town.expectUndisturbed();
    return town;
  }

  /** Starts so many more logins, spread over some seconds. */
  async join(count: number, perSecond: number): Promise<void> {
    await this.simulator.dial({ ...PROFILE, count, perSecond });
  }

  /** Nobody has been dropped, everybody's packets get through, and the gateway has each session as it was, but older. */
  async expectUndisturbed(): Promise<void> {
    const { up, subscribers, drops, dropReasons } = await this.simulator.settle(180_000);
    expect({ up, drops, dropReasons }).toEqual({ up: subscribers, drops: 0, dropReasons: {} });
    await this.silent.expectUp();
    expect(this.pppd.exitCode()).toBeUndefined();
    await this.stream.flowing();
    await this.#exchangePackets();

    const before = new Map(this.#last.map((row) => [row.user, row]));
    const rows = await eventually('every session to be listed', async () => {
      const listed = await this.#world.gateway.sessions();
      return listed.length === subscribers + SILENT_ROUTERS + 1 && listed;
    });
    const changed = rows.filter((row) => {
      const was = before.get(row.user);
      return (
        was &&
        (row.ipv4 !== was.ipv4 ||
          row.sessionId !== was.sessionId ||
          row.bytesIn < was.bytesIn ||
          row.bytesOut < was.bytesOut)
      );
    });
    expect(changed.slice(0, 5).map((row) => [before.get(row.user), row])).toEqual([]);
    expect(new Set(rows.map(({ ipv4 }) => ipv4)).size).toBe(rows.length);
    expect(rows.filter(({ user, bytesIn, bytesOut }) => !user.startsWith('silent') && !(bytesIn && bytesOut))).toEqual(
      [],
    );
    this.#last = rows;
  }

  async #exchangePackets(): Promise<void> {
    await this.simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 2000 });
    await nextRoundTrips(this.simulator, 240_000);
    await this.simulator.stopTraffic();
  }
}
