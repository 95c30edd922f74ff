// What billing systems send, as FreeRADIUS encodes it.
import { beforeAll, expect, test } from 'vitest';
import { createSite, INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startReflector } from '../../tools/simulator/remote.ts';
import { allProtected, workersWhen } from '../lab/fleet.ts';
import { accountedBytes, RADIUS_PROGRAMS, radclient, radiusUser } from '../lab/freeradius.ts';
import { startIsp, type Isp } from '../lab/isp.ts';
import { describeLab } from '../lab/suite.ts';

const QUOTA = 400_000;
const user = (name: string, ...reply: string[]) => radiusUser(name, 'wonder', ...reply);
const users = [
  user('grouped', 'Mikrotik-Group = "slow"', 'WISPr-Bandwidth-Max-Up = 3000000'),
  user('capped', `Mikrotik-Total-Limit = ${QUOTA / 2}`),
  user('large', 'Mikrotik-Xmit-Limit = 5', 'Mikrotik-Xmit-Limit-Gigawords = 2'),
  user('expired', 'WISPr-Session-Terminate-Time = "2020-01-01T00:00:00+0100"'),
  user('dana@home.example', 'User-Name = "contract-1001"', 'Chargeable-User-Identity = 0x637569'),
  user('numbered', 'Attr-230 = 0x00001388', 'Attr-231 = 0x00004e20'),
  user('ascend', 'Ascend-Data-Rate = 8000000'),
  user('stranger', 'Attr-232 = 0x00000001', 'Port-Limit = 1'),
  user('blocked', 'Filter-Id = "blocked"'),
  user('debtor', 'Mikrotik-Address-List = "customers"', 'Mikrotik-Address-List += "unpaid"'),
  user('numeric', 'Filter-Id = "101"'),
  user('tunnelled', 'Tunnel-Type = L2TP'),
  user('DEFAULT'),
].join('');

describeLab('services from profiles and RADIUS', [...RADIUS_PROGRAMS, 'busybox'], (lab) => {
  let isp: Isp;
  beforeAll(async () => {
    const pools = [
      { name: 'default', cidr: '100.64.0.0/20' },
      { name: 'business', cidr: '100.64.16.0/20', onRequest: true },
    ];
    isp = await startIsp(await createSite(lab()), {
      users,
      aaa: { userNames: 'IgnoreCase' },
      radius: {
        dynamicAuthorization: {},
        timeout: '10s',
        rateAttributes: [{ upload: '230', download: '231', unit: 'k' }, { download: '26.529.197' }],
      },
      server: {
        ppp: { duplicateLogin: 'Deny' },
        ipv4: { gateway: '100.64.0.1', pools },
        rateLimit: { download: '100M', upload: '20M' },
        filters: [{ name: 'unpaid' }, { name: '101', default: 'Allow' }],
        profiles: [
          {
            name: 'business',
            match: { vlans: ['20.1-4094'], circuitIds: ['olt7 *'] },
            ipv4Pool: 'business',
            dns: ['192.0.2.54'],
            rateLimit: { download: '500M' },
          },
          { name: 'slow', rateLimit: { download: '1M', upload: '1M' } },
        ],
      },
      pool: { governor: { rebalance: false } },
    });
    await startReflector(isp.site.internet, { address: INTERNET.ipv4 });
  });

  const coa = async (...attributes: string[]) => (await radclient(isp.site.gateway, 'coa', attributes)).answer;
  const why = (name: string) => isp.gateway.json<{ summary: string; advice: string[] }>('why', name);
  async function move(name: string) {
    const { group, worker } = await isp.show(name);
    const other = (await isp.gateway.workers()).find((each) => each.name !== worker)!;
    await isp.gateway.bng('groups', 'move', String(group), other.name);
  }

  test('a line that matches a profile gets its pool, name server and plan, and keeps them in a move', async () => {
    const [router] = await isp.dial('firm', { vlans: [20, 5], circuitId: 'olt7 1/2' });
    expect(router).toMatchObject({
      ipv4: expect.stringMatching(/^100\.64\.(1[6-9]|2\d|3[01])\./),
      dns: ['192.0.2.54'],
    });
    await move('firm');
    const sources = { profile: 'match', ipv4: 'profile business', download: 'profile business', upload: 'spec' };
    expect(await isp.show('firm')).toMatchObject({
      access: 'PPPoE',
      profile: 'business',
      download: 500e6,
      upload: 20e6,
      sources,
    });
    expect(await isp.gateway.bng('sessions', 'show', 'firm')).toMatch(/From profile business:? +dns, download, ipv4/);
  });

  test('RADIUS names a profile at login and by CoA, and a name that does not exist gets a NAK', async () => {
    await isp.dial('grouped');
    expect(await isp.show('grouped')).toMatchObject({ profile: 'slow', download: 1e6, upload: 3e6 });
    expect(await coa('User-Name = "grouped"', 'Mikrotik-Group = "gold"')).toBe('CoA-NAK');
    expect(await coa('User-Name = "grouped"', 'Mikrotik-Group = "business"')).toBe('CoA-ACK');
    expect(await isp.show('grouped')).toMatchObject({ profile: 'business', download: 500e6, upload: 3e6 });
  });

  test('a filter from RADIUS holds through a move and a failover, and a CoA lifts it with no redial', async () => {
    const [{ n }] = await isp.dial('debtor');
    const answered = async () => {
      await isp.simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 200, subscribers: [n] });
      await waitFor('50 probes', async () => (await isp.simulator.trafficReport()).sent >= 50);
      return (await isp.simulator.stopTraffic()).received > 0;
    };
    expect(await answered()).toBe(false);
    await move('debtor');
    const { worker } = await isp.show('debtor');
    const workers = await workersWhen(isp.gateway, 'standbys', allProtected);
    process.kill(workers.find(({ name }) => name === worker)!.pid, 'SIGKILL');
    await waitFor('a failover', async () =>
      (await isp.show('debtor')).moves?.some(({ cause }) => cause === 'failover'),
    );
    expect([await answered(), await isp.show('debtor')]).toMatchObject([
      false,
      { filter: 'unpaid', sources: { filter: 'radius' } },
    ]);
    expect(await coa('User-Name = "debtor"', 'Filter-Id = "101"')).toBe('CoA-ACK');
    expect([await answered(), await isp.simulator.list([n])]).toMatchObject([true, [{ logins: 1, drops: 0 }]]);
    await isp.dial('numeric');
    expect(await isp.show('numeric')).toMatchObject({ filter: '101', download: 100e6 });
    await workersWhen(isp.gateway, 'two workers again', (rows) => rows.length === 2 && allProtected(rows));
  });

  test('a quota that was topped up and moved ends its session when it is used', async () => {
    const [{ n }] = await isp.dial('capped');
    expect(await coa('User-Name = "capped"', `Mikrotik-Total-Limit = ${QUOTA}`)).toBe('CoA-ACK');
    await move('capped');
    await isp.simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 50, bytes: 1000, subscribers: [n] });
    const stop = await isp.record('capped', 'Stop');
    await isp.simulator.stopTraffic();
    expect(stop['Acct-Terminate-Cause']).toBe('NAS-Request');
    expect(accountedBytes(stop, 'Input') + accountedBytes(stop, 'Output')).toBeGreaterThanOrEqual(QUOTA);
    await waitFor('the reason', async () => (await why('capped')).summary.includes('its quota is used up'));
    await isp.dial('large');
    expect(await isp.show('large')).toMatchObject({ downloadQuota: 2 * 2 ** 32 + 5, totalQuota: null });
  });

  test('a time for the end is kept at login and by CoA', async () => {
    expect(await isp.attempt('expired')).toMatchObject([{ logins: 0 }]);
    await isp.dial('timed');
    const soon = new Date(Date.now() + 2000).toISOString();
    expect(await coa('User-Name = "timed"', `WISPr-Session-Terminate-Time = "${soon}"`)).toBe('CoA-ACK');
    expect(await isp.record('timed', 'Stop')).toMatchObject({ 'Acct-Terminate-Cause': 'Session-Timeout' });
  });

  test('accounting and a Disconnect use the name that RADIUS returns, and look-ups take either', async () => {
    await isp.dial('dana@home.example');
    expect(await isp.record('contract-1001', 'Start')).toMatchObject({ 'Chargeable-User-Identity': '0x637569' });
    for (const name of ['dana@home.example', 'Contract-1001']) {
      expect(await isp.show(name)).toMatchObject({ user: 'contract-1001', loginName: 'dana@home.example' });
    }
    const { answer } = await radclient(isp.site.gateway, 'disconnect', ['User-Name = "CONTRACT-1001"']);
    expect([answer, (await isp.record('contract-1001', 'Stop'))['User-Name']]).toEqual([
      'Disconnect-ACK',
      'contract-1001',
    ]);
  });

  test('carol is online once, however she spells her name and whichever worker she meets', async () => {
    await isp.dial('carol');
    const others = await isp.attempt('Carol', { count: 8 });
    expect(others.map(({ logins }) => logins)).toEqual(others.map(() => 0));
  });

  test('rates are read from the attributes that the spec names', async () => {
    for (const name of ['numbered', 'ascend']) await isp.dial(name);
    expect(await isp.show('numbered')).toMatchObject({ upload: 5e6, download: 20e6 });
    expect(await isp.show('ascend')).toMatchObject({ upload: 20e6, download: 8e6 });
    expect(await coa('User-Name = "ascend"', 'Ascend-Data-Rate = 9000000')).toBe('CoA-ACK');
    expect(await isp.show('ascend')).toMatchObject({ download: 9e6 });
  });

  test('an attribute that has no effect is counted and logged by name', async () => {
    await isp.dial('stranger');
    for (const name of ['Attr-232', 'Port-Limit']) {
      await waitFor(name, () => isp.metric(new RegExp(`^bng_radius_ignored_attributes_total.*"${name}"`)));
      await isp.gateway.process.waitForOutput(
        new RegExp(`"user":"stranger".*${name} in the Access-Accept has no effect`),
      );
    }
  });

  test('a tunnel refuses the login; an unknown filter is reported, or refuses it', async () => {
    expect(await isp.attempt('tunnelled')).toMatchObject([{ logins: 0 }]);
    await waitFor('the reason', async () => (await why('tunnelled')).summary.includes('asks for a tunnel'));
    const [{ n }] = await isp.dial('blocked');
    expect((await why('blocked')).advice).toContainEqual(
      expect.stringContaining('the filter "blocked", which does not exist'),
    );
    await waitFor('the count', () => isp.metric(/^bng_radius_unknown_names_total.*"filter"/));
    isp.reload({ unknownFilter: 'Refuse' });
    await waitFor('a refusal', async () => {
      await isp.simulator.redial([n]);
      await isp.simulator.settle();
      return (await isp.simulator.list([n]))[0].state === 'off';
    });
  });
});
