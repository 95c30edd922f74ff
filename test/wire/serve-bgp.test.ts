// routing.bgp under `bng serve`: its speaker's life, and what a person is told of each slip.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { packageRoot } from '../../proto/package-root.ts';
import { BNG, serve, type Gateway } from '../../tools/lab/gateway.ts';
import { createSite, INTERNET, ROUTER, SUBSCRIBER_SPACE, type Site } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { IPV6_SPEC } from '../lab/dual-stack.ts';
import { METRICS_ADDRESS, scrape } from '../lab/isp.ts';
import { BGP_SECRETS, PASSWORD_REF, startBird, startBirdRouter } from '../lab/routers.ts';
import { describeLab } from '../lab/suite.ts';

const ALTERNATIVE_NAME = 'towards-the-subscribers';
const SECOND_ADDRESS = '198.51.100.139';
const address = (last: number) => `198.51.100.${last}`;

const session = (local: string, more = '', neighbour = '198.51.100.11 as 64497') => `protocol bgp {
  local ${local} as 64496; neighbor ${neighbour}; passive; ${more}
  ipv4 { import all; export none; }; ipv6 { import all; export none; };
}`;
const ROUTER_CONFIG = `router id ${ROUTER.ipv4};
  protocol device {}
  protocol bfd {}
  protocol kernel { ipv4 { export all; }; }
  protocol kernel { ipv6 { export all; }; }
  ${session(ROUTER.ipv4, 'password "change-me"; bfd graceful;', `${SECOND_ADDRESS} as 64497`)}
  ${session(address(2))}
  ${session(address(3), '', '198.51.100.11 as 65000')}
  ${session(INTERNET.ipv4, 'multihop;').replace(/import all/g, 'import none')}`;

const GOOD = {
  address: ROUTER.ipv4,
  as: 64496,
  bfd: true,
  passwordRef: PASSWORD_REF,
  sourceAddress: '198.51.100.128/25',
};
const SLIPS: [object, RegExp][] = [
  [{ address: address(2), as: 64999 }, /100\.2 is down: .*not in AS 64999; correct as/],
  [{ address: address(3) }, /100\.3 is down: .*correct localAs/],
  [{ address: address(4), passwordRef: PASSWORD_REF }, /100\.4 is down: .*the same password/],
  [{ address: address(5), sourceAddress: '10.9.0.0/16' }, /100\.5 is down: .*correct sourceAddress/],
  [{ address: '192.0.2.9' }, /2\.9 is down: .*set multihop/],
  [{ address: ROUTER.ipv6 }, /ffff::1 is down: .*make this node a neighbour/],
];
const FAR_AWAY = { address: INTERNET.ipv4, as: 64496, multihop: true };
const manifest = (...peers: object[]) => ({
  server: { ipv6: IPV6_SPEC },
  pool: {
    interfaces: { access: ALTERNATIVE_NAME, uplink: 'uplink0' },
    replicas: 1,
    routing: { bgp: { localAs: 64497, peers, announce: ['192.0.2.7'] } },
  },
  secrets: BGP_SECRETS,
});

describeLab('bng serve with routing.bgp', ['bird', 'busybox'], (lab) => {
  let site: Site;
  let gateway: Gateway;

  const status = () => gateway.json<{ problems: string[]; bgp: any[] }>('status');
  const learned = (family: '-4' | '-6') => site.internet.run(['ip', family, 'route', 'show', 'proto', 'bird']);
  const birds = async () => {
    const pids = (await site.gateway.run(['ip', 'netns', 'pids', site.gateway.name])).trim().split('\n');
    const nameOf = (pid: string) => Promise.try(() => readFileSync(`/proc/${pid}/comm`, 'utf8')).catch(() => '');
    const names = await Promise.all(pids.map(nameOf));
    return pids.filter((_, at) => names[at] === 'bird\n').map(Number);
  };
  const healthy = () =>
    waitFor('the session and its BFD', async () => {
      const { problems, bgp } = await status();
      if (problems.length === 0 && bgp[0].state === 'Established' && bgp[0].bfd === 'Up') return true;
      throw new Error(JSON.stringify({ problems, bgp }));
    });

  beforeAll(async () => {
    site = await createSite(lab());
    await site.internet.ip(
      ...Object.values(SUBSCRIBER_SPACE).map((prefix) => `route delete ${prefix}`),
      ...[2, 3, 4].map((last) => `address add ${address(last)}/24 dev uplink`),
    );
    await site.gateway.ip(
      `address add ${SECOND_ADDRESS}/24 dev uplink0`,
      `link property add dev access0 altname ${ALTERNATIVE_NAME}`,
    );
    startBird(site.internet, ROUTER_CONFIG);
    const peers = [GOOD, FAR_AWAY, ...SLIPS.map(([peer]) => ({ as: 64496, ...peer }))];
    gateway = await serve(site.gateway, manifest(...peers), { args: ['--metrics-address', METRICS_ADDRESS] });
  });

  test('each peer that cannot work is named with its remedy, and its removal leaves the others alone', async () => {
    const monitor = site.internet.start('monitor', ['ip', 'monitor', 'route']);
    await expect
      .poll(status, { timeout: 60_000, interval: 500 })
      .toMatchObject({ problems: SLIPS.map(([, line]) => expect.stringMatching(line)) });
    const announcing = async () => (await status()).bgp.filter(({ routes }) => routes > 0).map(({ peer }) => peer);
    await expect.poll(announcing, { timeout: 60_000 }).toEqual([ROUTER.ipv4, INTERNET.ipv4]);
    gateway.reload(manifest(GOOD));
    await healthy();
    await monitor.kill();
    expect(monitor.output).not.toContain('Deleted');
  });

  test('one IPv4 session, from a chosen address, carries both families, and shows in status and metrics', async () => {
    await healthy();
    await expect.poll(() => learned('-4')).toMatch(new RegExp(`^100\\.64\\.\\S+ via ${SECOND_ADDRESS} `, 'm'));
    await expect.poll(() => learned('-6')).toMatch(new RegExp(`^2001:db8:1\\S+ via ${site.uplink.ipv6} `, 'm'));
    expect(await learned('-4')).toContain('192.0.2.7 via');
    expect(await gateway.bng('status')).toMatch(/^198\.51\.100\.1 +64496 +\S+ +Established +ipv4,ipv6 +\d+ +Up +yes$/m);
    await expect.poll(() => scrape(site), { timeout: 30_000 }).toMatch(/^bng_bgp_session_up{.*"198.51.100.1".*} 1$/m);
  });

  test('a killed BIRD is started again, a new server adopts it, and the router keeps every route', async () => {
    const monitor = site.internet.start('monitor', ['ip', 'monitor', 'route']);
    const [first] = await birds();
    process.kill(first, 'SIGKILL');
    await gateway.process.waitForOutput(/ended by SIGKILL[^]*session is up/);
    await healthy();
    const second = await birds();
    expect(second).toEqual([expect.toSatisfy((pid) => pid !== first)]);

    gateway.process.signal('SIGKILL');
    await gateway.process.exited;
    const next = site.gateway.start('serve', [BNG, 'serve', '-f', gateway.file, '--state-dir', gateway.stateDir]);
    await healthy();
    expect(await birds()).toEqual(second);
    await monitor.kill();
    expect(monitor.output).not.toContain('Deleted');
    expect(gateway.process.output + next.output).not.toContain(BGP_SECRETS.bgp.password);

    expect(await next.stop('SIGINT')).toBe(0);
    expect(await birds()).toEqual([]);
    await expect.poll(() => learned('-4')).toBe('');
    expect(() => readFileSync(join(gateway.stateDir, 'bgp', 'bird.conf'))).toThrow('ENOENT');
  });

  test('the example gateway and the example router peer as they are, in both families', async () => {
    const other = await createSite(lab());
    startBirdRouter(other.internet);
    const [example, stateDir] = [join(packageRoot, 'examples', 'bgp.yaml'), join(lab().folder('example'), 'state')];
    const server = other.gateway.start('serve', [BNG, 'serve', '-f', example, '--state-dir', stateDir]);
    for (const family of ['-4', '-6']) {
      await server.waitFor('routes', () => other.internet.run(['ip', family, 'route', 'show', 'proto', 'bird']));
    }
    expect(await server.stop('SIGINT')).toBe(0);
  });
});
