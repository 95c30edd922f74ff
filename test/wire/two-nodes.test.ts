// The promise itself: workers come and go on two nodes, and 2,000 simulated subscribers and a real pppd stay connected.
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeAll, expect, test } from 'vitest';
import { unary } from '../../proto/grpc/channel.ts';
import type { SessionView } from '../../proto/generated/index.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import { link } from '../../tools/lab/links.ts';
import { INTERNET, ROUTER } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startReflector, startSimulator, type RemoteSimulator } from '../../tools/simulator/remote.ts';
import { GUEST_PROGRAMS, startGuest } from '../lab/guest.ts';
import { dial, type PppSession } from '../lab/pppd.ts';
import { nextRoundTrips } from '../lab/probe.ts';
import { createRoutedSite, type RoutedSite, type SiteNode } from '../lab/routed-site.ts';
import {
  outlastEchoes,
  QUICK_ECHOES,
  SILENT_ROUTERS,
  SILENT_USERS,
  startSilentRouters,
  type SilentRouters,
} from '../lab/silent-routers.ts';
import { spreadGateway, type SpreadGateway, type SpreadWorker } from '../lab/spread-gateway.ts';
import { describeLab } from '../lab/suite.ts';
import { startStream, type Stream } from '../lab/transfer.ts';

const SUBSCRIBERS = 2000;
/** Longer than a standby waits for a silent owner, several times over. */
const CUT_MS = 4000;

describeLab('workers on two nodes', ['bird', ...GUEST_PROGRAMS], (lab) => {
  let site: RoutedSite;
  let one: SiteNode;
  let two: SiteNode;
  let gateway: SpreadGateway;
  let simulator: RemoteSimulator;
  let silent: SilentRouters;
  let pppd: PppSession;
  let stream: Stream;
  let dialled = 0;
  let known = new Map<string, SessionView>();

  const everybody = () => dialled + SILENT_ROUTERS + 1;
  const alice = async () => (await gateway.sessions()).find(({ user }) => user === 'alice')!;
  const named = (name: string) => gateway.alive().find((worker) => worker.name === name)!;
  const viewOf = async ({ name }: SpreadWorker) => (await gateway.workers()).find((view) => view.name === name)!;
  const moveAliceTo = async (node: SiteNode) => {
    const worker = gateway.alive().find((each) => each.node === node)!;
    await gateway.move((await alice()).group, worker);
    await gateway.settled();
    await remember();
    return worker;
  };

  async function logIn(count: number, profile = {}) {
    await simulator.dial({ count, inFlight: 200, echoIntervalMs: 5000, ...profile });
    dialled += count;
    expect(await simulator.settle(90_000)).toMatchObject({ up: dialled, drops: 0 });
  }

  /** Notes every session and its counters, and gives the standbys time to hear of what was shown. */
  async function remember() {
    const sessions = await waitFor('every session to be listed', async () => {
      const listed = (await gateway.sessions()).filter(({ online }) => online);
      if (listed.length === everybody()) return listed;
      throw new Error(`${listed.length} of ${everybody()}`);
    });
    for (const session of sessions) {
      const before = known.get(session.user);
      if (!before) continue;
      const { ipv4, sessionId, group } = before;
      expect(session).toMatchObject({ ipv4, sessionId, group });
      expect(session.bytesIn, `bytes in of ${session.user}`).toBeGreaterThanOrEqual(before.bytesIn);
      expect(session.bytesOut, `bytes out of ${session.user}`).toBeGreaterThanOrEqual(before.bytesOut);
    }
    known = new Map(sessions.map((session) => [session.user, session]));
    expect(new Set(sessions.map(({ ipv4 }) => ipv4)).size).toBe(sessions.length);
    await sleep(1000);
  }

  /** Waits until a packet of every simulated subscriber has gone to the internet and back, and TCP flows. */
  async function everyonePassesTraffic() {
    await nextRoundTrips(simulator);
    await stream.flowing();
  }

  async function restartTraffic() {
    await simulator.stopTraffic();
    await simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: SUBSCRIBERS });
  }

  beforeAll(async () => {
    site = await createRoutedSite(lab());
    [one, two] = site.nodes as [SiteNode, SiteNode];
    await link(one.namespace, 'spare0', two.namespace, 'spare0');
    gateway = await spreadGateway(lab(), site, {
      users: `alice wonder\n${SILENT_USERS}${userFile(SUBSCRIBERS + 500)}`,
      server: { ppp: QUICK_ECHOES },
    });
    await gateway.startBalancer(one);
    for (const node of site.nodes) gateway.addWorker(node);
    const [guest] = await Promise.all([startGuest(site.access), gateway.settled()]);
    simulator = await startSimulator(site.subscribers);
    await startReflector(site.internet, { address: INTERNET.ipv4 });
    await logIn(SUBSCRIBERS / 2);
    await logIn(SUBSCRIBERS / 2, { vlans: [7, 100], vlanSpread: 50 });
    silent = await startSilentRouters(site.subscribers);
    pppd = await dial(guest);
    stream = await startStream(guest, site.internet);
    await simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: SUBSCRIBERS });
    await everyonePassesTraffic();
    await remember();
    const idle = [...known.values()].filter(({ bytesIn, bytesOut }) => bytesIn === 0 || bytesOut === 0);
    expect(idle.filter(({ user }) => !user.startsWith('silent'))).toEqual([]);
  });

  // What every test below must leave true.
  afterEach(async () => {
    await gateway.settled();
    await everyonePassesTraffic();
    await remember();
    expect(await simulator.summary()).toMatchObject({ up: dialled, logins: dialled, drops: 0 });
    await silent.expectUp();
    expect(pppd.exitCode()).toBeUndefined();
  });

  test('a scale-up is followed by rebalancing to within 20% of the mean', async () => {
    for (const node of site.nodes) gateway.addWorker(node);
    await waitFor('an even spread', async () => {
      const loads = (await gateway.workers()).map(({ sessions }) => sessions);
      const mean = everybody() / 4;
      return loads.length === 4 && loads.every((load) => Math.abs(load - mean) <= 0.2 * mean);
    });
    gateway.pool.rebalance = false;
    await gateway.reportPool();
  });

  test('a group moves A to B to A, and the switch and the router follow each time', async () => {
    const { group, ipv4, worker, moveCount } = await alice();
    const home = named(worker);
    const away = gateway.alive().find(({ node }) => node !== home.node)!;
    for (const target of [away, home]) {
      const { mac } = await gateway.move(group, target);
      await waitFor('the switch', async () => (await site.access.portOf(mac)) === target.node.accessPort);
      await waitFor('the router', async () => (await site.routeTo(ipv4)) === target.node);
      await stream.flowing();
    }
    expect(await alice()).toMatchObject({ worker, moveCount: moveCount + 2 });
  });

  test('groups that move between the nodes again and again keep their silent routers', async () => {
    const moving = (await gateway.sessions()).filter(({ user }) => user.startsWith('silent')).map(({ group }) => group);
    for (let turn = 0; turn < 8; turn++) {
      const owners = new Map((await gateway.groups()).map(({ id, owner }) => [id, named(owner)]));
      for (const id of [...new Set(moving)].slice(0, 4)) {
        await gateway.move(
          id,
          gateway.alive().find(({ node }) => node !== owners.get(id)!.node)!,
        );
      }
      await sleep(1500);
    }
  });

  test('a cancelled drain takes no new session while it lasts, and keeps the old ones', async () => {
    const worker = named((await alice()).worker);
    const { sessions } = await viewOf(worker);
    expect(await gateway.drain(worker, 600_000)).toMatchObject({ state: 'DRAINING' });
    await waitFor('the order to arrive', async () => (await viewOf(worker)).reportAgeSeconds < 0.1);
    await logIn(50);
    expect(await viewOf(worker)).toMatchObject({ state: 'DRAINING', sessions });

    await unary(gateway.fleet, gateway.fleet.undrain, { worker: worker.name });
    await gateway.settled();
    await logIn(50);
    await waitFor('new sessions on the worker', async () => (await viewOf(worker)).sessions > sessions);
    await restartTraffic();
  });

  test('a scale-down empties the worker before it goes', async () => {
    const worker = named((await alice()).worker);
    await gateway.drain(worker, 500);
    await waitFor('the drain to end', async () => (await viewOf(worker)).state === 'PENDING_REMOVAL');
    expect(await viewOf(worker)).toMatchObject({ sessions: 0, groups: 0, standbyGroups: 0 });
    expect(await worker.process.stop()).toBe(0);
    gateway.addWorker(worker.node);
  });

  test('SIGKILL of a worker: its standbys take over, and its routes die with it', async () => {
    const worker = named((await alice()).worker);
    await worker.process.kill();
    await waitFor('the failover', async () => (await alice()).worker !== worker.name);
    const { ipv4 } = await alice();
    await waitFor('its routes to go', async () => {
      const routes = await worker.node.namespace.run(['ip', 'route', 'show', 'to', 'match', ipv4, 'proto', '201']);
      return routes.trim() === '';
    });
    gateway.addWorker(worker.node);
  });

  test('SIGSTOP, then SIGCONT after the takeover: the worker lets go and serves again', async () => {
    const { worker: name, group } = await alice();
    const worker = named(name);
    worker.process.signal('SIGSTOP');
    await waitFor('the takeover', async () =>
      (await gateway.groups()).every(({ owner, sessions }) => owner !== name || sessions === 0),
    );
    await everyonePassesTraffic();
    worker.process.signal('SIGCONT');
    await worker.process.waitForOutput(/let go of a group/);
    await gateway.settled();
    const { owner, mac } = (await gateway.groups()).find(({ id }) => id === group)!;
    expect(owner).not.toBe(name);
    await waitFor('the switch', async () => (await site.access.portOf(mac)) === named(owner).node.accessPort);
  });

  test('a cut between the workers moves nothing while beacons are heard, and heals', async () => {
    await moveAliceTo(two);
    const owners = async () =>
      (await gateway.groups()).filter(({ sessions }) => sessions > 0).map(({ id, owner }) => ({ id, owner }));
    const before = await owners();
    await two.setManagement(false);
    await sleep(CUT_MS);
    await logIn(50);
    await restartTraffic();
    await everyonePassesTraffic();
    expect(await owners()).toEqual(expect.arrayContaining(before));
    await two.setManagement(true);
    await gateway.settled();
    expect(await owners()).toEqual(expect.arrayContaining(before));
  });

  test('logins go on while the balancer is down, and it comes back knowing everything', async () => {
    const before = await gateway.groups();
    await gateway.killBalancer();
    await logIn(50);
    await restartTraffic();
    await everyonePassesTraffic();
    await gateway.startBalancer(one);
    await gateway.settled();
    const blocks = new Map((await gateway.groups()).map((group) => [group.id, group.blocks]));
    for (const group of before.filter(({ sessions }) => sessions > 0)) {
      expect(blocks.get(group.id)).toEqual(expect.arrayContaining(group.blocks.slice(0, 1)));
    }
  });

  test('a whole node is lost together with the balancer', async () => {
    await moveAliceTo(one);
    const lost = gateway.alive().filter(({ node }) => node === one);
    // Frozen first, so that no connection is closed and only silence tells.
    for (const { process } of lost) process.signal('SIGSTOP');
    await Promise.all([one.setLinks(false), gateway.killBalancer()]);
    await Promise.all(lost.map(({ process }) => process.kill()));
    await everyonePassesTraffic();
    await logIn(50);
    await restartTraffic();

    await gateway.startBalancer(two);
    await gateway.settled();
    await one.setLinks(true);
    await site.peered();
    gateway.addWorker(one);
  });

  test('a worker told to stop while the balancer is down gives its groups to their standbys', async () => {
    const worker = named((await alice()).worker);
    await gateway.killBalancer();
    expect(await worker.process.stop()).toBe(0);
    expect(worker.process.output).not.toMatch(/ended the sessions/);
    await everyonePassesTraffic();
    await gateway.startBalancer(two);
  });

  test('a node that loses its access link hands its groups to the other', async () => {
    await moveAliceTo(two);
    await site.access.namespace.ip(`link set dev ${two.accessPort} down`);
    await everyonePassesTraffic();
    expect(named((await alice()).worker).node).toBe(one);
    await site.access.namespace.ip(`link set dev ${two.accessPort} up`);
  });

  // What makes a node's path fail, the words for it, and how it is mended.
  const route = (verb: string) => two.namespace.ip(`route ${verb} default via ${ROUTER.ipv4}`);
  test.each([
    ['its uplink loses carrier', /uplink uplink0 is not up/, (on: boolean) => two.setUplink(!on)],
    ['its route out is withdrawn', /no usable IPv4 route/, (on: boolean) => route(on ? 'delete' : 'add')],
    ['its router stops answering', /next hop does not answer/, (on: boolean) => two.block('uplink', on)],
    ['the switch blocks its access port', /nothing arrives|has been heard/, (on: boolean) => two.block('access', on)],
  ])('a node hands its groups to the other when %s, and says why', async (_, words, fail) => {
    const worker = await moveAliceTo(two);
    await fail(true);
    await waitFor('its sessions to leave', async () =>
      (await gateway.groups()).every(({ owner, sessions }) => sessions === 0 || (owner && named(owner).node === one)),
    );
    await everyonePassesTraffic();
    expect(await viewOf(worker)).toMatchObject({
      serving: false,
      problems: expect.arrayContaining([expect.stringMatching(words)]),
    });
    await fail(false);
    await site.peered();
  });

  test.each([
    { access: 'acces0', uplink: 'uplink0', words: /acces0 does not exist.*access0 stays in use/ },
    { access: 'access0', uplink: 'uplnk0', words: /uplnk0 does not exist.*uplink0 stays in use/ },
    { access: 'spare0', uplink: 'uplink0', words: /no subscriber has answered on .* spare0.*access0 stays in use/ },
  ])('the ports $access and $uplink are named, and the working ones stay', async ({ words, ...interfaces }) => {
    const old = named((await alice()).worker);
    const faultsOf = async (worker: SpreadWorker) => (await viewOf(worker))?.portFaults.join() ?? '';
    gateway.edit({ pool: { interfaces } });
    await expect.poll(() => faultsOf(old), { timeout: 30_000 }).toMatch(words);
    await everyonePassesTraffic();

    // Whatever replaces a worker meanwhile has never seen the good config.
    const successor = gateway.addWorker(old.node);
    await gateway.settled();
    expect(await old.process.stop()).toBe(0);
    await moveAliceTo(successor.node);
    await everyonePassesTraffic();
    gateway.edit();
    await expect.poll(() => faultsOf(successor), { timeout: 30_000 }).toBe('');
  });

  test('a second port on the same switch is taken into use, and left again', async () => {
    for (const node of site.nodes) await site.access.plug(node.namespace, 'access1');
    for (const access of ['access1', 'access0']) {
      gateway.edit({ pool: { interfaces: { access, uplink: 'uplink0' } } });
      await waitFor(`every worker to use ${access}`, async () =>
        (await gateway.workers()).every((view) => view.interfaces[0]?.name === access && view.problems.length === 0),
      );
      await gateway.settled();
      await everyonePassesTraffic();
    }
  });

  test('sessions that an edit would end are spared through a failover and a new balancer, and kept by its undoing', async () => {
    const warning = () => waitFor('the warning', async () => (await gateway.warnings())[0]);
    gateway.edit({ pool: { interfaces: { access: 'access0', uplink: 'uplink0', vlans: [0, 7, 8] } } });
    const { since, message } = await warning();
    expect(message).toMatch(new RegExp(`ends ${SUBSCRIBERS / 2} sessions in .*"7\\.1-4094"`));
    const victim = named((await gateway.sessions()).find(({ vlans }) => vlans.length === 2)!.worker);
    await victim.process.kill();
    gateway.addWorker(victim.node);
    await gateway.settled();
    await gateway.startBalancer(one);
    await gateway.settled();
    await everyonePassesTraffic();
    expect(await warning()).toMatchObject({ since, message: expect.stringContaining(`${SUBSCRIBERS / 2} sessions`) });
    gateway.edit();
    await waitFor('the warning to go', async () => (await gateway.warnings()).length === 0);
  });

  test('a worker told to stop while no epoch can be recorded gives its groups to their standbys', async () => {
    const worker = named((await alice()).worker);
    gateway.disk.pinFiles();
    gateway.disk.fill();
    expect(await worker.process.stop()).toBe(0);
    expect(worker.process.output).not.toMatch(/ended the sessions/);
    await everyonePassesTraffic();
    const { message } = await waitFor('a warning', async () => (await gateway.warnings())[0]);
    expect(message).toMatch(/the disk of .*groups: ENOSPC/);
    gateway.disk.free();
    gateway.addWorker(worker.node);
  });

  test('each subscriber still talks to the MAC of its group, and the TCP stream came through whole', async () => {
    const macs = new Map((await gateway.groups()).map(({ id, mac }) => [id, mac]));
    for (const { user, mac, serverMac } of await simulator.list()) {
      const session = known.get(user)!;
      expect([formatMac(session.mac), macs.get(session.group)]).toEqual([mac, serverMac]);
    }
    expect((await stream.finish()).bytes).toBeGreaterThan(1_000_000);
    stream = { ...stream, flowing: () => Promise.resolve() };
    await outlastEchoes();
  });
});
