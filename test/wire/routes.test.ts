// Framed routes and routing tables on two nodes, with FreeRADIUS and BIRD.
import { beforeAll, expect, test } from 'vitest';
import { waitFor } from '../../tools/lab/wait.ts';
import { startSimulator } from '../../tools/simulator/remote.ts';
import { RADIUS_PROGRAMS, RADIUS_SECRETS, radiusUser, startFreeRadius } from '../lab/freeradius.ts';
import { createRoutedSite, HUB_ADDRESS, type RoutedSite } from '../lab/routed-site.ts';
import { startBird } from '../lab/routers.ts';
import { spreadGateway, type SpreadGateway } from '../lab/spread-gateway.ts';
import { describeLab } from '../lab/suite.ts';

const BEHIND = '100.65.6.9';
const users = [
  radiusUser('main', 'wonder', 'Framed-Route = "100.65.6.8/29 0.0.0.0 1"'),
  radiusUser('spare', 'wonder', 'Framed-Route = "100.65.6.8/29 0.0.0.0 20"'),
  radiusUser('branch', 'wonder', 'Mikrotik-Group = "vpn"', 'Framed-Route = "10.20.0.0/24"'),
].join('');

describeLab('routes on two nodes', ['bird', 'ping', ...RADIUS_PROGRAMS], (lab) => {
  let site: RoutedSite;
  let gateway: SpreadGateway;
  let simulator: Awaited<ReturnType<typeof startSimulator>>;

  beforeAll(async () => {
    site = await createRoutedSite(lab());
    const radius = await startFreeRadius(site.hub, { users, address: HUB_ADDRESS });
    const server = {
      aaa: { radius: { servers: [radius.server], timeout: '10s' } },
      profiles: [{ name: 'vpn', routingTable: 100 }],
    };
    gateway = await spreadGateway(lab(), site, { server, secrets: RADIUS_SECRETS });
    gateway.pool.rebalance = false;
    await gateway.startBalancer(site.nodes[0]);
    for (const node of site.nodes) gateway.addWorker(node);
    simulator = await startSimulator(site.subscribers);
    await gateway.settled();
  });

  const session = (name: string) =>
    waitFor(`${name}'s session`, async () => (await gateway.sessions()).find((it) => it.user === name && it.online));
  const dial = async (user: string) => {
    const numbers = await simulator.dial({ count: 1, user, password: 'wonder', redial: false });
    await session(user);
    return numbers;
  };
  const workerOn = (at: number) => gateway.alive().find(({ node }) => node === site.nodes[at])!;
  async function place(user: string, at: number) {
    const { group, worker } = await session(user);
    if (worker !== workerOn(at).name) await gateway.move(group, workerOn(at));
    await gateway.settled();
  }

  /** Who gets a packet that the router sends into the prefix. */
  async function carrier() {
    const before = await gateway.sessions();
    await site.internet.attempt(['ping', '-c', '1', '-W', '0.2', '-s', '900', BEHIND]);
    const risen = (await gateway.sessions()).filter(({ user, bytesOut }) =>
      before.some((earlier) => earlier.user === user && bytesOut > earlier.bytesOut + 900),
    );
    return risen.map(({ user }) => user).join();
  }
  const carried = () => expect.poll(carrier, { timeout: 60_000 });

  test('the lowest metric carries a prefix wherever its holders are, and the next takes over', async () => {
    let main = await dial('main');
    const spare = await dial('spare');
    expect((await session('main')).group).not.toBe((await session('spare')).group);
    for (const [ofMain, ofSpare] of [
      [0, 0],
      [0, 1],
      [1, 0],
    ]) {
      await place('main', ofMain);
      await place('spare', ofSpare);
      await carried().toBe('main');
    }
    await simulator.hangUp(main);
    await carried().toBe('spare');
    main = await dial('main');
    await carried().toBe('main');
    await simulator.hangUp(spare);
    await carried().toBe('main');
  });

  test("a profile's table has its sessions' routes through a move and a failover, for BIRD to learn", async () => {
    await dial('branch');
    await place('branch', 0);
    const { ipv4 } = await session('branch');
    const table = async (at: number) =>
      (await site.nodes[at].namespace.attempt(['ip', 'route', 'show', 'table', '100'])).stdout;
    const routed = expect.stringMatching(new RegExp(`10.20.0.0/24 dev bng[^]*${ipv4} dev bng`));
    expect([await table(0), await table(1)]).toEqual([routed, '']);
    expect(await site.routeTo('10.20.0.1')).toBeUndefined();

    const { birdc } = startBird(
      site.nodes[0].namespace,
      'protocol device {} protocol kernel { kernel table 100; learn; ipv4 { import where krt_source = 201; }; }',
    );
    await waitFor('BIRD to learn it', async () => (await birdc('show route')).includes('10.20.0.0/24'));

    await place('branch', 1);
    expect([await table(0), await table(1)]).toEqual(['', routed]);
    await workerOn(1).process.kill();
    await expect.poll(() => table(0), { timeout: 30_000 }).toEqual(routed);
  });
});
