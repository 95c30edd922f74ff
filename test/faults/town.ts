// A gateway on three nodes with every service on, and every kind of subscriber online.
import type { Lab } from '../../tools/lab/lab.ts';
import { INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startReflector, startSimulator } from '../../tools/simulator/remote.ts';
import { startConnectionClient, startConnectionServer } from '../lab/connections.ts';
import { createHost } from '../lab/dhcp-hosts.ts';
import { RADIUS_SECRETS, radiusUser, startFreeRadius } from '../lab/freeradius.ts';
import { createRoutedSite, HUB_ADDRESS } from '../lab/routed-site.ts';
import { spreadGateway } from '../lab/spread-gateway.ts';

const HOSTS = 3;
const CONNECTIONS_OF_HOST = 30;
export const CONNECTIONS = HOSTS * CONNECTIONS_OF_HOST;

const USERS = [
  radiusUser('unpaid', 'wonder', 'Filter-Id = "unpaid"'),
  radiusUser('business', 'wonder', 'Framed-Pool = "plain"'),
  radiusUser('DEFAULT', 'wonder', 'Filter-Id = "home"'),
].join('');

/** Each edition differs from the last in a name server, a plan, a filter's rule and the pools. */
function serverSpec(radius: object, edition: number) {
  const spare = { name: 'spare', cidr: '100.64.32.0/20', onRequest: true };
  return {
    aaa: { radius: { servers: [radius], interimInterval: '1m', timeout: '1s' } },
    ppp: { echo: { interval: '3s', failures: 4 }, duplicateLogin: 'Allow' },
    ipoe: { passwordRef: { name: 'hosts', key: 'password' }, leaseTime: '2m' },
    ipv4: {
      gateway: '100.64.0.1',
      dns: [`198.18.0.${1 + (edition % 200)}`],
      pools: [
        { name: 'default', cidr: '100.64.0.0/20' },
        { name: 'plain', cidr: '100.64.16.0/20', onRequest: true },
        ...(edition % 2 ? [spare] : []),
      ],
    },
    ipv6: { pools: [{ name: 'default', cidr: '2001:db8:1::/48' }] },
    nat: [{ pool: 'default', public: ['192.0.2.0/24'], portsPerSubscriber: 4032 }],
    rateLimit: { download: `${50 + (edition % 50)}M`, upload: '20M' },
    filters: [
      { name: 'unpaid', rules: [{ action: 'Allow', remote: '198.18.0.0/24' }], default: 'Deny' },
      { name: 'home', rules: [{ action: 'Deny', ports: [String(20_000 + edition)] }], default: 'Allow' },
    ],
  };
}

export type Town = Awaited<ReturnType<typeof startTown>>;

export async function startTown(lab: Lab) {
  const site = await createRoutedSite(lab, { size: 3 });
  const radius = await startFreeRadius(site.hub, { users: USERS, address: HUB_ADDRESS });
  let edition = 0;
  const gateway = await spreadGateway(lab, site, {
    server: serverSpec(radius.server, edition),
    pool: { maxSessionsPerNode: 2048 },
    secrets: { ...RADIUS_SECRETS, hosts: { password: 'wonder' } },
  });
  await gateway.startBalancer(site.nodes[0]);
  for (const node of site.nodes) gateway.addWorker(node);
  const [simulator, server] = await Promise.all([
    startSimulator(site.subscribers),
    startConnectionServer(site.internet),
    startReflector(site.internet, { address: INTERNET.ipv4 }),
    gateway.settled(),
  ]);

  const dial = (count: number, profile = {}) =>
    simulator.dial({ count, password: 'wonder', retryMs: 500, inFlight: 20, ...profile });
  const busy = [
    ...(await dial(60, { ipv6: true, vlans: [7, 100], vlanSpread: 4 })),
    ...(await dial(20, { user: 'business' })),
    ...(await dial(40, { access: 'IPoE' })),
  ];
  const idle = [...(await dial(40, { echoIntervalMs: 0 })), ...(await dial(20, { access: 'IPoE', vlans: [200] }))];
  const unpaid = await dial(10, { user: 'unpaid' });
  const restless = await dial(20);
  await simulator.settle(90_000);
  await simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 200, subscribers: [...busy, ...unpaid] });

  const hosts = await Promise.all(
    Array.from({ length: HOSTS }, async (_, n) => {
      const host = await createHost(site, `02:77:00:00:00:0${n + 1}`);
      host.startClient('udhcpc');
      await waitFor('an answer to a host', () => host.reaches(INTERNET.ipv4));
      await (await startConnectionClient(host.namespace)).open(INTERNET.ipv4, CONNECTIONS_OF_HOST, 0);
      return host;
    }),
  );
  await gateway.settled();

  return {
    site,
    radius,
    gateway,
    simulator,
    /** The far end of the hosts' TCP connections. */
    server,
    hosts,
    /** The simulator's subscribers, by number. The unpaid ones send, but are filtered; the restless ones redial. */
    numbers: { busy, idle, unpaid, restless },
    edit: () => gateway.edit({ server: serverSpec(radius.server, ++edition) }),
  };
}
