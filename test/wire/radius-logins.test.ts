import { afterEach, beforeAll, expect, test } from 'vitest';
import { decodeUserName } from '../../protocols/radius/user-name.ts';
import { createSite, INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startDhcpcd } from '../lab/dhcpcd.ts';
import { RADIUS_PROGRAMS, radiusUser } from '../lab/freeradius.ts';
import { GUEST_PROGRAMS, startGuest, type Guest, type GuestProgram } from '../lab/guest.ts';
import { startIsp, type Isp } from '../lab/isp.ts';
import { AUTHENTICATION_FAILED, dial, startPppd } from '../lab/pppd.ts';
import { describeLab } from '../lab/suite.ts';

const LONG_PASSWORD = 'a password that spans three blocks of sixteen';
const user = (name: string, ...reply: string[]) => radiusUser(name, 'wonder', ...reply);
const users = [
  radiusUser('DEFAULT User-Name =~ "ller-",', 'wonder'),
  radiusUser('alice', LONG_PASSWORD, 'Reply-Message = "Hello from billing"'),
  'debtor Auth-Type := Reject\n\tReply-Message = "Please pay"\n\n',
  user(
    'business',
    'Framed-IP-Address = 100.65.0.9',
    'Framed-Route = "100.66.0.0/29 0.0.0.0 1"',
    'Framed-MTU = 1400',
    'Framed-IPv6-Prefix = 2001:db8:77:1::/64',
    'Delegated-IPv6-Prefix = 2001:db8:7700::/48',
    'MS-Primary-DNS-Server = 192.0.2.1',
    'MS-Secondary-DNS-Server = 192.0.2.2',
    'DNS-Server-IPv6-Address = 2001:db8::1:53',
  ),
  user('suffix', 'Framed-IPv6-Prefix = 2001:db8:77:2::/64', 'Framed-Interface-Id = 0:0:0:99'),
  user('host', 'Framed-IPv6-Address = 2001:db8:77:3::5'),
  user('gold', 'Framed-Pool = "gold"', 'Framed-IPv6-Pool = "gold"', 'Delegated-IPv6-Prefix-Pool = "gold"'),
  user('billed', 'Class = 0x00ff', 'Class += 0x706c616e', 'Acct-Interim-Interval = 1'),
  user('prepaid', 'Session-Timeout = 2'),
  user('idler', 'Idle-Timeout = 2'),
  user('mikrotik', 'Mikrotik-Rate-Limit = "2M/8M 4M/16M 1M/4M 10/10"'),
  user('wispr', 'WISPr-Bandwidth-Max-Up = 2000000', 'WISPr-Bandwidth-Max-Down = 8000000'),
  user('accel', 'Filter-Id = "8000/2000"'),
  user('typo', 'Mikrotik-Rate-Limit = "1G//1G"', 'Framed-Route = "0.0.0.0/0 0.0.0.0 1"'),
  user('holder', 'Framed-IP-Address = 100.65.0.20'),
  user('intruder', 'Framed-IP-Address = 100.65.0.20'),
  user('lost', 'Framed-Pool = "platinum"'),
].join('');

const server = {
  acName: 'north',
  ppp: { authentication: ['MSCHAPv2', 'CHAP', 'PAP'] },
  rateLimit: { download: '50M', upload: '10M' },
  ipv4: {
    gateway: '100.64.0.1',
    dns: ['192.0.2.53'],
    pools: [
      { name: 'default', cidr: '100.64.0.0/16' },
      { name: 'gold', cidr: '100.70.0.0/24', onRequest: true },
    ],
  },
  ipv6: {
    pools: [
      { name: 'default', cidr: '2001:db8:1::/48' },
      { name: 'gold', cidr: '2001:db8:2::/48', onRequest: true },
    ],
    delegationPools: [
      { name: 'default', cidr: '2001:db8:1000::/40' },
      { name: 'gold', cidr: '2001:db8:2000::/40', onRequest: true },
    ],
  },
};

describeLab('logins by FreeRADIUS', [...RADIUS_PROGRAMS, ...GUEST_PROGRAMS, 'ping'], (lab) => {
  let isp: Isp;
  let guest: Guest;
  const running: GuestProgram[] = [];
  const track = <Program extends GuestProgram>(program: Program) => (running.unshift(program), program);
  const pingsFrom = (source: string) =>
    waitFor(`a ping from ${source}`, () => guest.run(`ping -c 1 -W 2 -I ${source} ${INTERNET.ipv4}`));

  beforeAll(async () => {
    isp = await startIsp(await createSite(lab()), {
      users,
      localUsers: 'staff pässwörd',
      server,
      radius: { nasIpAddress: '192.0.2.200' },
    });
    guest = await startGuest(isp.site.access);
  });
  afterEach(async () => {
    for (const program of running.splice(0)) await program.stop();
  });

  test.each([
    ['PAP', 'User-Password'],
    ['CHAP', 'CHAP-Password'],
    ['MSCHAPv2', 'MS-CHAP2-Response'],
  ] as const)('pppd gets in by %s with the right password only', async (auth, attribute) => {
    const refused = await startPppd(guest, { auth, password: 'wrong' });
    expect(await refused.ended()).toBe(AUTHENTICATION_FAILED);

    const session = track(await dial(guest, { auth, password: LONG_PASSWORD }));
    expect(session.log()).toContain('Hello from billing');
    expect(isp.radius.logins().at(-1)).toHaveProperty(attribute);
    await pingsFrom(session.ipv4);
  });

  test('a local user with accents in the password gets in by MS-CHAPv2, and RADIUS only accounts it', async () => {
    track(await dial(guest, { auth: 'MSCHAPv2', user: 'staff', password: 'pässwörd' }));
    expect(await isp.record('staff', 'Start')).toMatchObject({ 'Acct-Authentic': 'Local' });
    expect(isp.radius.logins({ 'User-Name': 'staff' })).toEqual([]);
  });

  test.each(['PAP', 'CHAP', 'MSCHAPv2'] as const)(
    'a Latin-1 name reaches RADIUS byte for byte by %s, and is shown escaped',
    async (authentication) => {
      const names = ['müller', 'möller'].map((name) =>
        decodeUserName(Buffer.from(`${name}-${authentication}`, 'latin1')),
      );
      for (const name of names) await isp.dial(name, { authentication });
      // FreeRADIUS writes bytes that are not UTF-8 in octal.
      for (const octal of ['374', '366']) await isp.record(`m\\${octal}ller-${authentication}`, 'Start');
      expect(await isp.gateway.bng('sessions', '--user', names[0]!)).toContain(`m\\xfcller-${authentication}`);
    },
  );

  test("a rejected subscriber is told the server's reason", async () => {
    const refused = await startPppd(guest, { user: 'debtor', auth: 'CHAP' });
    expect(await refused.ended()).toBe(AUTHENTICATION_FAILED);
    expect(refused.log()).toContain('Please pay');
  });

  test('static addresses, routes, the MTU and DNS servers reach pppd and dhcpcd', async () => {
    const session = track(await dial(guest, { user: 'business', families: ['ipv4', 'ipv6'] }));
    expect(session.ipv4).toBe('100.65.0.9');
    await session.waitForLog(/primary +DNS address 192\.0\.2\.1\n.*secondary DNS address 192\.0\.2\.2\n/s);

    const lease = await track(await startDhcpcd(guest)).bound();
    expect(lease).toMatchObject({
      new_dhcp6_ia_na1_ia_addr1: expect.stringMatching(/^2001:db8:77:1:/),
      new_dhcp6_ia_pd1_prefix1: '2001:db8:7700::',
      new_dhcp6_ia_pd1_prefix1_length: '48',
      new_dhcp6_name_servers: '2001:db8::1:53',
    });

    await guest.run('ip address add 100.66.0.5/32 dev ppp0');
    await pingsFrom('100.66.0.5');
    const ping = (size: number) =>
      isp.site.internet.attempt(`ping -c 1 -w 10 -M do -s ${size - 28} 100.65.0.9`.split(' '));
    expect((await ping(1400)).stdout).toContain('1 received');
    expect((await ping(1401)).stdout).toContain('mtu = 1400');

    const having = { 'Framed-IPv6-Prefix': '2001:db8:77:1::/64', 'Delegated-IPv6-Prefix': '2001:db8:7700::/48' };
    await waitFor('the prefixes to be accounted', () => isp.radius.accounting(having).length > 0);
  });

  test.each([
    ['suffix', '2001:db8:77:2::99'],
    ['host', '2001:db8:77:3::5'],
  ])('dhcpcd gets the IPv6 address that RADIUS has for %s, and reaches the internet from it', async (name, address) => {
    track(await dial(guest, { user: name, families: ['ipv4', 'ipv6'] }));
    expect(await track(await startDhcpcd(guest)).bound()).toMatchObject({ new_dhcp6_ia_na1_ia_addr1: address });
    await waitFor(`a ping from ${address}`, () => guest.run(`ping -c 1 -W 2 -I ${address} ${INTERNET.ipv6}`));
  });

  test('named pools are used for both families', async () => {
    const session = track(await dial(guest, { user: 'gold', families: ['ipv4', 'ipv6'] }));
    expect(session.ipv4).toMatch(/^100\.70\.0\./);
    expect(await track(await startDhcpcd(guest)).bound()).toMatchObject({
      new_dhcp6_ia_na1_ia_addr1: expect.stringMatching(/^2001:db8:2:/),
      new_dhcp6_ia_pd1_prefix1: expect.stringMatching(/^2001:db8:20..:/),
    });
  });

  test('the request and every record name the line alike, and Class comes back', async () => {
    const line = { vlans: [7, 100], circuitId: 'olt1 1/2', remoteId: 'flat 9' };
    const [subscriber] = await isp.dial('billed', line);
    const { group, sessionId, accountingId } = await isp.show('billed');
    const identity = {
      'NAS-Identifier': 'isp',
      'NAS-IP-Address': '192.0.2.200',
      'NAS-Port': String(group * 65536 + sessionId),
      'NAS-Port-Id': 'access0.7.100',
      'NAS-Port-Type': 'Ethernet',
      'Service-Type': 'Framed-User',
      'Framed-Protocol': 'PPP',
      'Calling-Station-Id': subscriber.mac,
      'Called-Station-Id': 'north',
      'ADSL-Agent-Circuit-Id': `0x${Buffer.from(line.circuitId).toString('hex')}`,
      'ADSL-Agent-Remote-Id': `0x${Buffer.from(line.remoteId).toString('hex')}`,
      'Acct-Session-Id': accountingId,
    };
    expect(isp.radius.logins({ 'User-Name': 'billed' }).at(-1)).toMatchObject(identity);

    await isp.record('billed', 'Interim-Update');
    await isp.simulator.hangUp([subscriber.n]);
    expect(await isp.record('billed', 'Stop')).toMatchObject({ 'Acct-Terminate-Cause': 'User-Request' });
    for (const record of isp.radius.accounting({ 'User-Name': 'billed' })) {
      expect(record).toMatchObject({ ...identity, 'Framed-IP-Address': subscriber.ipv4, Class: '0x00ff,0x706c616e' });
    }
  });

  test.each([
    ['prepaid', 'Session-Timeout'],
    ['idler', 'Idle-Timeout'],
  ])('%s is ended by %s', async (name, cause) => {
    await isp.dial(name, { echoIntervalMs: 500, echoFailures: 100 });
    const stop = await isp.record(name, 'Stop');
    expect(stop['Acct-Terminate-Cause']).toBe(cause);
    expect(Number(stop['Acct-Session-Time'])).toBeGreaterThanOrEqual(1);
  });

  test.each(['mikrotik', 'wispr', 'accel'])('the %s form of a plan gives 8 Mbit/s down and 2 up', async (name) => {
    await isp.dial(name);
    expect(await isp.show(name)).toMatchObject({ download: 8e6, upload: 2e6 });
  });

  test('malformed attributes leave the defaults, and are logged with the user', async () => {
    await isp.dial('typo');
    expect(await isp.show('typo')).toMatchObject({ download: 50e6, upload: 10e6, routes: [] });
    for (const attribute of ['Mikrotik-Rate-Limit', 'Framed-Route']) {
      await isp.gateway.process.waitForOutput(new RegExp(`typo.*ignored ${attribute}`));
    }
  });

  test('a static address in use is refused, and its holder is named', async () => {
    const [holder] = await isp.dial('holder');
    // Several MACs, so that some land on the other worker.
    const intruders = await isp.attempt('intruder', { count: 8 });
    expect(intruders.map(({ logins }) => logins)).toEqual(Array(8).fill(0));
    await isp.gateway.process.waitForOutput(new RegExp(`100\\.65\\.0\\.20.*holder.*${holder.mac}`));
    expect(await isp.simulator.list([holder.n])).toMatchObject([{ state: 'up', ipv4: '100.65.0.20' }]);
  });

  test('a pool that does not exist refuses the login by name', async () => {
    expect(await isp.attempt('lost')).toMatchObject([{ logins: 0 }]);
    await isp.gateway.process.waitForOutput(/no IPv4 pool .{1,2}platinum/);
  });
});
