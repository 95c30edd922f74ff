import { beforeAll, expect, test } from 'vitest';
import { createSite, INTERNET, ROUTER } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startReflector, type RemoteReflector } from '../../tools/simulator/remote.ts';
import { accountedBytes, RADIUS_PROGRAMS, radclient, radiusUser, type RadclientOptions } from '../lab/freeradius.ts';
import { startIsp, type Isp } from '../lab/isp.ts';
import { describeLab } from '../lab/suite.ts';

const users = [
  radiusUser('traveller', 'wonder', 'Mikrotik-Rate-Limit = "20M/40M"', 'Acct-Interim-Interval = 1', 'Class = "c"'),
  radiusUser('heavy', 'wonder'),
  radiusUser('DEFAULT', 'wonder', 'Mikrotik-Rate-Limit = "20M/40M"'),
].join('');

/** Sends so many bytes in datagrams that the kernel cuts into fragments, which is the cheapest way to many packets. */
const SEND = `
  const socket = require('node:dgram').createSocket('udp4'), datagram = Buffer.alloc(32768);
  const send = (left) => (left ? socket.send(datagram, 9, process.argv[1], () => send(left - 1)) : socket.close());
  send(Math.ceil(process.argv[2] / datagram.length));`;

describeLab('sessions under RADIUS', [...RADIUS_PROGRAMS, 'busybox'], (lab) => {
  let isp: Isp;
  let reflector: RemoteReflector;
  beforeAll(async () => {
    isp = await startIsp(await createSite(lab()), {
      users,
      radius: { dynamicAuthorization: {}, timeout: '10s' },
      server: { ppp: { echo: { interval: '5m' } } },
      pool: { governor: { rebalance: false } },
    });
    reflector = await startReflector(isp.site.internet, { address: INTERNET.ipv4 });
  });

  const coa = (...attributes: string[]) => radclient(isp.site.gateway, 'coa', attributes);
  const disconnect = (attributes: string[], options?: RadclientOptions) =>
    radclient(isp.site.gateway, 'disconnect', attributes, options);

  /** Sends 2,000 probes of 1,000 bytes at up to 16 Mbit/s, and returns the share that came back. */
  async function shareThatPasses(n: number) {
    await isp.simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 2000, bytes: 1000, subscribers: [n] });
    await waitFor('2,000 probes', async () => (await isp.simulator.trafficReport()).sent >= 2000);
    const { sent, received } = await isp.simulator.stopTraffic();
    return received / sent;
  }

  test('a CoA changes the rate that is enforced, on whichever worker has the session', async () => {
    const subscribers = await isp.dial('rate{n}', { count: 16 });
    const sessions = (await isp.gateway.sessions()).filter(({ user }) => user.startsWith('rate'));
    const onePerWorker = [...new Map(sessions.map((session) => [session.worker, session])).values()];
    expect(onePerWorker).toHaveLength(2);
    for (const { user } of onePerWorker) {
      const { n } = subscribers.find((subscriber) => subscriber.user === user)!;
      const before = await shareThatPasses(n);
      const answer = await coa(`User-Name = "${user}"`, 'Filter-Id = "64/128"', 'Message-Authenticator = 0x00');
      expect(answer).toMatchObject({ answer: 'CoA-ACK' });
      expect(await isp.show(user)).toMatchObject({ download: 64e3, upload: 128e3 });
      expect(await shareThatPasses(n)).toBeLessThan(before / 2);
    }
  });

  test('a CoA sets a timeout', async () => {
    await isp.dial('expiring');
    const { 'Acct-Session-Id': id } = await isp.record('expiring', 'Start');
    expect(await coa(`Acct-Session-Id = "${id}"`, 'Session-Timeout = 1')).toMatchObject({ answer: 'CoA-ACK' });
    expect(await isp.record('expiring', 'Stop')).toMatchObject({ 'Acct-Terminate-Cause': 'Session-Timeout' });
  });

  test.each(['Acct-Session-Id', 'Framed-IP-Address', 'Calling-Station-Id', 'NAS-Port'])(
    'a Disconnect by %s ends that session alone',
    async (key) => {
      const [target, other] = await isp.dial(`${key}{n}`, { count: 2 });
      const start = await isp.record(target.user, 'Start');
      await isp.show(target.user);
      const naming = `${key} = "${start[key]}"`;
      expect(await disconnect([naming, `User-Name = "${other.user}"`])).toMatchObject({
        answer: 'Disconnect-NAK',
        'Error-Cause': 'Session-Context-Not-Found',
      });
      const copied = ['NAS-Identifier', 'NAS-Port-Id', 'Called-Station-Id'].map((name) => `${name} = "${start[name]}"`);
      expect(await disconnect([naming, ...copied])).toMatchObject({ answer: 'Disconnect-ACK' });
      expect(await isp.record(target.user, 'Stop')).toMatchObject({ 'Acct-Terminate-Cause': 'Admin-Reset' });
      await waitFor('the subscriber to notice', async () => (await isp.simulator.list([target.n]))[0].drops === 1);
      expect(await isp.simulator.list([other.n])).toMatchObject([{ state: 'up' }]);
    },
  );

  test('an answer leaves from the address that was asked, also from one that is added later', async () => {
    const { gateway, internet, uplink } = isp.site;
    const secretRef = isp.radius.server.secretRef;
    isp.reload({ dynamicAuthorization: { clients: Object.values(ROUTER).map((address) => ({ address, secretRef })) } });
    await gateway.ip('address add 198.51.100.77/24 dev uplink0', 'address add 2001:db8:ffff::77/64 dev uplink0 nodad');
    for (const host of [uplink.ipv4, '198.51.100.77', `[${uplink.ipv6}]`, '[2001:db8:ffff::77]']) {
      // radclient ignores an answer from any other address.
      const ask = () => radclient(internet, 'disconnect', ['User-Name = nobody'], { to: `${host}:3799`, seconds: 1 });
      await waitFor(`an answer from ${host}`, async () => (await ask()).answer === 'Disconnect-NAK');
    }
    await gateway.ip('address delete 198.51.100.77/24 dev uplink0', 'address delete 2001:db8:ffff::77/64 dev uplink0');
    isp.reload();
    await waitFor(
      'the old client',
      async () => (await disconnect(['User-Name = nobody'], { seconds: 1 })).answer !== 'none',
    );
  });

  test('a request that is refused or dropped changes nothing', async () => {
    const [{ n }] = await isp.dial('safe');
    const safe = 'User-Name = "safe"';
    for (const [cause, ...attributes] of [
      ['Unsupported-Attribute', safe, 'Filter-Id = "1"', 'Framed-Pool = "gold"'],
      ['Missing-Attribute', 'Filter-Id = "1"'],
      ['NAS-Identification-Mismatch', safe, 'Filter-Id = "1"', 'NAS-Identifier = "another"'],
      ['Unsupported-Service', safe, 'Service-Type = Authorize-Only'],
      ['Invalid-Attribute-Value', safe, 'Mikrotik-Rate-Limit = "fast"'],
    ]) {
      expect(await coa(...attributes)).toMatchObject({ answer: 'CoA-NAK', 'Error-Cause': cause });
    }

    const anHourAgo = Math.floor(Date.now() / 1000) - 3600;
    const answers = await Promise.all([
      disconnect([safe], { secret: 'guessed', seconds: 1 }),
      disconnect([safe, `Event-Timestamp = ${anHourAgo}`], { seconds: 1 }),
      radclient(isp.site.internet, 'disconnect', [safe], { to: `${isp.site.uplink.ipv4}:3799`, seconds: 1 }),
    ]);
    expect(answers.map(({ answer }) => answer)).toEqual(['none', 'none', 'none']);
    for (const result of ['bad_signature', 'stale', 'unlisted_client']) {
      await waitFor(result, () => isp.metric(new RegExp(`^bng_radius_dynamic_requests_total.*"${result}"`)));
    }
    expect(await isp.show('safe')).toMatchObject({ download: 40e6, upload: 20e6 });
    expect(await isp.simulator.list([n])).toMatchObject([{ state: 'up', drops: 0 }]);
  });

  test('a session moved twice and failed over keeps its plan, and is billed once for what was sent', async () => {
    const [{ n }] = await isp.dial('traveller');
    await isp.record('traveller', 'Start');
    const { group, worker: home } = await isp.show('traveller');
    expect(await coa('User-Name = "traveller"', 'WISPr-Bandwidth-Max-Down = 30000000')).toMatchObject({
      answer: 'CoA-ACK',
    });
    const workers = await isp.gateway.workers();
    const away = workers.find(({ name }) => name !== home)!.name;
    const reflectedBefore = (await reflector.report()).bytes;
    await isp.simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 100, bytes: 1000, subscribers: [n] });
    const goesOn = async () => {
      const updates = () => isp.radius.accounting({ 'User-Name': 'traveller' }).length;
      const [records, { received }] = [updates(), await isp.simulator.trafficReport()];
      await waitFor('traffic', async () => (await isp.simulator.trafficReport()).received > received + 100);
      await waitFor('an update', () => updates() > records);
    };

    for (const owner of [away, home]) {
      await goesOn();
      await isp.gateway.bng('groups', 'move', String(group), owner);
    }
    await goesOn();
    await waitFor('a standby', async () => {
      const groups = await isp.gateway.json<{ id: number; standbySynced: boolean }[]>('groups');
      return groups.find(({ id }) => id === group)?.standbySynced;
    });
    process.kill(workers.find(({ name }) => name === home)!.pid, 'SIGKILL');
    await waitFor('the failover', async () => (await isp.show('traveller')).worker === away);
    await goesOn();
    await isp.simulator.stopTraffic();

    const session = await isp.show('traveller');
    expect(session).toMatchObject({ download: 30e6, upload: 20e6 });
    expect(session.moves.map(({ cause }) => cause)).toEqual(['move', 'move', 'failover']);
    const [{ drops, bytesIn: sent }] = await isp.simulator.list([n]);
    const reflected = (await reflector.report()).bytes - reflectedBefore;
    expect(drops).toBe(0);
    expect(await disconnect([`Acct-Session-Id = "${session.accountingId}"`])).toMatchObject({
      answer: 'Disconnect-ACK',
    });

    const stop = await isp.record('traveller', 'Stop');
    const records = isp.radius.accounting({ 'User-Name': 'traveller' });
    expect(records.map((record) => record['Acct-Status-Type']).join()).toMatch(/^Start(,Interim-Update)+,Stop$/);
    expect(new Set(records.map((record) => `${record['Acct-Session-Id']} ${record.Class}`)).size).toBe(1);
    const totals = records.slice(1).map((record) => accountedBytes(record, 'Input'));
    expect(totals).toEqual(totals.toSorted((a, b) => a - b));
    expect(Math.abs(accountedBytes(stop, 'Input') / sent - 1)).toBeLessThan(0.01);
    expect(Math.abs(accountedBytes(stop, 'Output') / reflected - 1)).toBeLessThan(0.01);
  });

  test('a session that passes 4 GiB before its first update has it all in its Stop', async () => {
    await isp.gateway.ready();
    const [{ ipv4 }] = await isp.dial('heavy', { echoIntervalMs: 0 });
    await isp.site.internet.ip(`route add ${ipv4} via ${isp.site.uplink.ipv4} mtu 1492`);
    // Counting is done at the uplink, so the packets need not cost the way to the simulator too.
    await isp.site.subscribers.ip('link set eth0 down');
    let bytesOut = 0;
    for (let round = 0; round < 10 && bytesOut <= 2 ** 32; round++) {
      const missing = String(2 ** 32 + 1e6 - bytesOut);
      await isp.site.internet.run([process.execPath, '-e', SEND, ipv4, missing], { timeoutMs: 600_000 });
      ({ bytesOut } = await isp.show('heavy'));
    }
    await isp.gateway.bng('sessions', 'disconnect', 'heavy');
    const stop = await isp.record('heavy', 'Stop');
    expect(stop['Acct-Output-Gigawords']).toBe('1');
    expect(accountedBytes(stop, 'Output')).toBe(bytesOut);
  }, 600_000);
});
