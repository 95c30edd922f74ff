// Churn with random kills and moves must leave nothing behind. BNG_SOAK_ROUNDS makes it longer.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { unary } from '../../proto/grpc/channel.ts';
import { run } from '../../tools/lab/command.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startSimulator } from '../../tools/simulator/remote.ts';
import { createRoutedSite, type SiteNode } from '../lab/routed-site.ts';
import { QUICK_ECHOES, SILENT_ROUTERS, SILENT_USERS, startSilentRouters } from '../lab/silent-routers.ts';
import { spreadGateway } from '../lab/spread-gateway.ts';
import { describeLab } from '../lab/suite.ts';
import { Clock } from '../simulation/clock.ts';

const SUBSCRIBERS = 1000;
const ROUNDS = Number(process.env.BNG_SOAK_ROUNDS ?? 10);
/** Each round the witness serves or copies most sessions, so to keep even 300 bytes of each would pass this. */
const MEMORY_SLACK = 2_000_000;

/** The bytes of every value in a pinned map. */
async function dump(pins: string, map: string) {
  const entries = JSON.parse(await run(['bpftool', '--json', 'map', 'dump', 'pinned', join(pins, map)]));
  return (entries as { value: string[] }[]).map(({ value }) => Buffer.from(value.map(Number)));
}

describeLab('a soak', ['bpftool'], (lab) => {
  test('leaks no address, map entry, route, descriptor or memory', { timeout: 120_000 + ROUNDS * 40_000 }, async () => {
    const chance = new Clock(Number(process.env.BNG_FUZZ_SEED ?? 2516));
    const site = await createRoutedSite(lab(), { routing: 'proxyArp' });
    const statics = Array.from({ length: 20 }, (_, n) => `fixed${n} secret 100.65.0.${n + 1}\n`).join('');
    const gateway = await spreadGateway(lab(), site, {
      users: userFile(SUBSCRIBERS) + statics + SILENT_USERS,
      server: {
        ipv4: { gateway: '100.64.0.1', pools: [{ name: 'default', cidr: '100.64.0.0/20' }] },
        ipv6: { pools: [{ name: 'default', cidr: '2001:db8:1::/48' }] },
        ppp: QUICK_ECHOES,
      },
      pool: { maxSessionsPerNode: 4096 },
    });
    const [one, two] = site.nodes as [SiteNode, SiteNode];
    await gateway.startBalancer(one);
    const witness = gateway.addWorker(one, {
      NODE_OPTIONS: `--require ${join(import.meta.dirname, '../lab/heap-probe.cjs')}`,
    });
    for (const node of [one, two]) gateway.addWorker(node);
    await gateway.settled();
    const simulator = await startSimulator(site.subscribers);
    const silent = await startSilentRouters(site.subscribers);
    const pace = { inFlight: 200 };
    await simulator.dial({ count: 20, user: 'fixed{n}', password: 'secret', retryMs: 500 });
    await simulator.dial({ count: SUBSCRIBERS - 20, ipv6: true, retryMs: 500, ...pace });

    const moveOne = async () => {
      const groups = await gateway.groups();
      const { id } = chance.pick(groups.filter(({ sessions }) => sessions > 0)) ?? groups[0]!;
      try {
        await gateway.move(id, chance.pick(gateway.alive())!);
      } catch (error) {
        // The churn may have emptied the group meanwhile, and then it is given back.
        if ((await gateway.groups()).some((group) => group.id === id)) throw error;
      }
    };

    const churn = async (rounds: number) => {
      for (let round = 0; round < rounds; round++) {
        // Half leave in good order, and the rest as in a power cut.
        const leaving = Array.from({ length: SUBSCRIBERS }, (_, n) => n).filter(() => chance.random() < 0.5);
        await simulator.hangUp(leaving, 'immediate');
        await simulator.redial(undefined, pace);
        if (round % 2 === 0) {
          const victim = chance.pick(gateway.alive().filter((worker) => worker !== witness))!;
          await victim.process.kill();
          gateway.addWorker(victim.node);
        } else {
          for (let moves = 0; moves < 4; moves++) await moveOne();
        }
        expect(await simulator.settle(90_000)).toMatchObject({ up: SUBSCRIBERS });
        await gateway.settled();
      }
      await simulator.hangUp(undefined, 'immediate');
      await waitFor('their sessions to end', async () => (await gateway.sessions()).length === SILENT_ROUTERS);
      await silent.expectUp();
    };

    let probes = 0;
    const liveBytes = async () => {
      witness.process.signal('SIGUSR2');
      return Number((await witness.process.waitForOutput(new RegExp(`live bytes ${++probes}: (\\d+)`)))[1]);
    };
    const descriptors = () => readdirSync(`/proc/${witness.process.child.pid}/fd`).length;

    await churn(4);
    const before = { descriptors: descriptors(), bytes: await liveBytes() };
    await churn(ROUNDS);
    await silent.simulator.hangUp(undefined, 'immediate');

    const eventually = { timeout: 60_000, interval: 500 };
    const inUse = async () =>
      (await unary(gateway.fleet, gateway.fleet.getFleet, {})).addressPools.map(({ used }) => used);
    await expect.poll(inUse, eventually).toEqual([0, 0]);

    for (const node of site.nodes) {
      const pins = gateway.pinsOf(node);
      const entries = async () => ({
        // The first word of the first element is only a cursor.
        slots: Buffer.concat(await dump(pins, 'tenants'))
          .subarray(4)
          .filter(Boolean).length,
        index: (await dump(pins, 'hints')).filter((entry) => entry.some(Boolean)).length,
        trie: (await dump(pins, 'trie')).length + (await dump(pins, 'trie_lists')).length,
      });
      await expect.poll(entries, eventually).toEqual({ slots: 0, index: 0, trie: 0 });

      const strayRoutes = async () => {
        const here = gateway
          .alive()
          .filter((worker) => worker.node === node)
          .map(({ name }) => name);
        const blocks = (await gateway.groups())
          .filter(({ owner }) => here.includes(owner))
          .flatMap((group) => group.blocks);
        const tables = await Promise.all(
          ['-4', '-6'].map((family) => node.namespace.run(['ip', '-j', family, 'route', 'show', 'proto', '201'])),
        );
        const routes = tables
          .flatMap((table) => JSON.parse(table))
          .map(({ dst }) => (dst.includes('/') ? dst : `${dst}/32`));
        return { extra: routes.length - blocks.length, unknown: routes.filter((route) => !blocks.includes(route)) };
      };
      await expect.poll(strayRoutes, eventually).toEqual({ extra: 0, unknown: [] });
    }

    // Idle streams close after a while, and each of two peers has at most one each way.
    await expect.poll(descriptors, eventually).toBeLessThanOrEqual(before.descriptors + 4);
    const grown = (await liveBytes()) - before.bytes;
    console.log(`the witness's live memory grew by ${grown} bytes in ${ROUNDS} rounds`);
    expect(grown).toBeLessThan(MEMORY_SLACK);
  });
});
