// routing.bgp on two nodes. The test runs the speakers, as a DaemonSet would, and prints what each event loses.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, test } from 'vitest';
import { loadGateway } from '../../operator/standalone/configuration.ts';
import { formatSpeakerFile } from '../../proto/agreed/speaker-file.ts';
import { BNG, manifestYaml } from '../../tools/lab/gateway.ts';
import type { Process } from '../../tools/lab/process.ts';
import { INTERNET, ROUTER } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startReflector, startSimulator, type RemoteSimulator } from '../../tools/simulator/remote.ts';
import { IPV6_SPEC } from '../lab/dual-stack.ts';
import { nextRoundTrips } from '../lab/probe.ts';
import { createRoutedSite, type RoutedSite, type SiteNode } from '../lab/routed-site.ts';
import {
  BGP_SECRETS,
  PASSWORD_REF,
  ROUTER_PROGRAMS,
  startBird,
  startBirdRouter,
  startFrrRouter,
  type Router,
} from '../lab/routers.ts';
import { spreadGateway, type SpreadGateway } from '../lab/spread-gateway.ts';
import { describeLab } from '../lab/suite.ts';

const SUBSCRIBERS = 100;
/** How long a router keeps the routes of a BIRD that has vanished. */
const STALE_ROUTES_MS = 60_000;

/** A CNI's BIRD, as far as it gets in the way: it holds the ports of BGP and BFD, and has a route in the kernel. */
const CNI_ROUTE = '10.244.9.0/24';
const CNI = `router id 10.244.0.1;
  protocol device {}
  protocol bfd {}
  protocol bgp { local as 64512; neighbor 172.31.0.1 as 64512; passive; ipv4 {}; }
  protocol static { ipv4; route ${CNI_ROUTE} blackhole; }
  protocol kernel { scan time 3600; ipv4 { export all; }; }`;

function manifest(bfd: boolean) {
  const peers = Object.values(ROUTER).map((address) => ({ address, as: 64496, bfd, passwordRef: PASSWORD_REF }));
  return {
    server: { ipv6: IPV6_SPEC },
    pool: { routing: { bgp: { localAs: 64497, peers } } },
    users: userFile(SUBSCRIBERS),
    secrets: BGP_SECRETS,
  };
}

describe.each([
  ['BIRD', startBirdRouter],
  ['FRR', startFrrRouter],
])('with %s as the router', (make, startRouter) => {
  describeLab('routing.bgp', ROUTER_PROGRAMS, (lab) => {
    let site: RoutedSite;
    let one: SiteNode;
    let two: SiteNode;
    let router: Router;
    let gateway: SpreadGateway;
    let simulator: RemoteSimulator;
    let folder: string;
    const speakers = new Map<SiteNode, Process>();

    const workerOn = (node: SiteNode) => gateway.alive().find((worker) => worker.node === node)!;
    const viewOf = async (node: SiteNode) => (await gateway.workers()).find((view) => view.node === node.name)!;
    const busyNode = async () => ((await viewOf(one)).sessions > 0 ? one : two);
    const epochs = async () => (await gateway.groups()).map(({ id, epoch, owner }) => `${id} ${epoch} ${owner}`);
    const childrenOf = ({ child: { pid } }: Process) => readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8');
    const birdOn = (node: SiteNode) => Number(childrenOf(speakers.get(node)!).split(' ')[0]);

    function configureSpeakers(bfd: boolean) {
      writeFileSync(join(folder, 'gateway.yaml'), manifestYaml(manifest(bfd)));
      const { config } = loadGateway({ files: [join(folder, 'gateway.yaml')] }, Buffer.alloc(32), undefined).gateway;
      writeFileSync(join(folder, 'speaker.json'), formatSpeakerFile({ pool: 'isp', bgp: config.pools[0].bgp! }));
    }

    function startSpeaker(node: SiteNode) {
      const flags = [`--node=${node.name}`, `--config=${folder}/speaker.json`, `--run-dir=${lab().folder('speaker')}`];
      speakers.set(node, node.namespace.start('speaker', [BNG, 'speaker', ...flags]));
      return speakers.get(node)!;
    }

    /** The new speaker waits beside the old one, which is then told to stop. */
    async function upgradeSpeaker(node: SiteNode) {
      const old = speakers.get(node)!;
      await startSpeaker(node).waitForOutput(/another speaker/);
      expect(await old.stop()).toBe(0);
      await speakers.get(node)!.waitForOutput(/session is up[^]*session is up/);
    }

    async function killBird(node: SiteNode) {
      const ups = () => speakers.get(node)!.output.match(/session is up/g)!.length;
      const before = ups();
      process.kill(birdOn(node), 'SIGKILL');
      await waitFor("the next BIRD's sessions", () => ups() >= before + 2);
    }

    const sessionsUp = (bfd = '') =>
      waitFor('every BGP session', async () => {
        const sessions = (await gateway.workers()).flatMap(({ bgp }) => bgp);
        if (sessions.filter((session) => session.families.length > 0 && session.bfd === bfd).length === 4) return true;
        throw new Error(JSON.stringify(sessions));
      });

    /** The router sends every subscriber's address and prefixes to its owner's node. */
    const routed = () =>
      waitFor(
        'the router to follow',
        async () => {
          const sessions = await gateway.sessions();
          for (const [session] of Map.groupBy(sessions, ({ group }) => group).values()) {
            for (const address of [session.ipv4, session.delegatedPrefix.replace(/\/.*/, '1')]) {
              const node = await site.routeTo(address);
              if (!session.worker.startsWith(`${node?.name}-`)) throw new Error(`${address} goes to ${node?.name}`);
            }
          }
          return sessions.length === SUBSCRIBERS;
        },
        { timeoutMs: STALE_ROUTES_MS / 2 },
      );

    const emptied = (node: SiteNode) =>
      waitFor(`${node.name} to give its groups away`, async () => {
        const other = await viewOf(node === one ? two : one);
        return other.sessions === SUBSCRIBERS;
      });

    async function measure(event: string, action: () => Promise<unknown>) {
      await simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 1000 });
      await nextRoundTrips(simulator);
      await action();
      await routed();
      await nextRoundTrips(simulator);
      const { sent, lost, longestGapMs } = await simulator.stopTraffic();
      console.log(`${make}, ${event}: lost ${lost} of ${sent}, longest gap ${Math.round(longestGapMs)} ms`);
      expect(await simulator.summary()).toMatchObject({ up: SUBSCRIBERS, drops: 0 });
    }

    beforeAll(async () => {
      site = await createRoutedSite(lab(), { routing: 'none' });
      [one, two] = site.nodes as [SiteNode, SiteNode];
      folder = lab().folder('bgp');
      const cni = startBird(one.namespace, CNI);
      await cni.process.waitFor("the CNI's route", () => one.namespace.ip(`route show ${CNI_ROUTE}`));
      router = await startRouter(site.internet);
      configureSpeakers(false);
      for (const node of site.nodes) startSpeaker(node);
      gateway = await spreadGateway(lab(), site, manifest(false));
      gateway.pool.rebalance = false;
      await gateway.startBalancer(two);
      for (const node of site.nodes) await speakers.get(node)!.waitForOutput(/session is up[^]*session is up/);
      for (const node of site.nodes) gateway.addWorker(node);
      simulator = await startSimulator(site.subscribers);
      await startReflector(site.internet, { address: INTERNET.ipv4 });
      await gateway.settled();
      await simulator.dial({ count: SUBSCRIBERS, ipv6: true });
      await simulator.settle();
      await gateway.settled();
    });

    test('both families are announced, with a password, beside a CNI that keeps its port and its route', async () => {
      await routed();
      expect(await viewOf(one)).toMatchObject({
        problems: [],
        bgp: [
          { peer: ROUTER.ipv4, state: 'Established', families: ['ipv4'], gracefulRestart: true },
          { peer: ROUTER.ipv6, state: 'Established', families: ['ipv6'], gracefulRestart: true },
        ],
      });
      expect(await one.namespace.run(['ss', '-Hltn', 'sport = :179'])).not.toBe('');
      expect(await one.namespace.ip(`route show ${CNI_ROUTE}`)).toContain('proto bird');
    });

    test('the router follows a move', async () => {
      const { group } = (await gateway.sessions()).find(({ worker }) => worker === workerOn(one).name)!;
      await measure('one move', () => gateway.move(group, workerOn(two)));
      await gateway.settled();
    });

    test('through a crash of BIRD and an upgrade of the speaker, no route goes and no group moves', async () => {
      const before = await epochs();
      const monitor = site.internet.start('monitor', ['ip', 'monitor', 'route']);
      await measure('BIRD killed', () => killBird(one));
      await measure('speaker replaced', () => upgradeSpeaker(one));
      await monitor.kill();
      expect(monitor.output).not.toContain('Deleted');
      expect(await epochs()).toEqual(before);
    });

    test('when every session ends, nothing moves, and each node says why', async () => {
      const before = await epochs();
      await router.admit(site.nodes, false);
      for (const node of site.nodes) {
        const down = `the BGP session with ${ROUTER.ipv4} is down: `;
        await waitFor('the problem', async () => (await viewOf(node)).problems.some((line) => line.startsWith(down)));
      }
      await sleep(2000);
      expect(await epochs()).toEqual(before);
      await router.admit(site.nodes, true);
      await sessionsUp();
      await routed();
    });

    test('a node without a session gives its groups away', async () => {
      const busy = await busyNode();
      await measure('sessions shut down', () => router.admit([busy], false).then(() => emptied(busy)));
      expect((await viewOf(busy)).problems).toContain("no BGP session announces the node's IPv4 routes");
      await router.admit([busy], true);
    });

    // Each takes several of BFD's timeouts, so each router gets one.
    const [event, restart] = make === 'BIRD' ? ['an upgrade', upgradeSpeaker] : ['a crash', killBird];
    test(`with BFD, the groups leave a node on ${event} of its BIRD`, async () => {
      configureSpeakers(true);
      await sessionsUp('Up');
      const busy = await busyNode();
      await measure(`${event} with BFD`, () => Promise.all([restart(busy), emptied(busy)]));
    });

    test("by the MED, the router prefers a standby's routes to those that it keeps of a frozen node", async () => {
      const busy = await busyNode();
      await waitFor('standbys', async () => (await viewOf(busy)).unprotectedGroups === 0);
      await measure('failover', async () => {
        for (const pid of [speakers.get(busy)!.child.pid!, birdOn(busy), workerOn(busy).process.child.pid!]) {
          process.kill(pid, 'SIGSTOP');
        }
        await busy.block('access', true);
        await emptied(busy);
        await workerOn(busy).process.kill();
      });
    });
  });
});
