// The commands about subscribers, against `bng serve`.
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { attempt, run } from '../../tools/lab/command.ts';
import { BNG, serve, type Gateway } from '../../tools/lab/gateway.ts';
import { createSite, INTERNET, type Site } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startReflector, startSimulator, type RemoteSimulator } from '../../tools/simulator/remote.ts';
import { describeLab } from '../lab/suite.ts';

const TOWN = 1000;
const PASSWORD = 'correct-horse';
const HOSTILE = '=cmd|\x1b[2J\u009b31m\u202e\r\nroot';

describeLab('bng, about subscribers', ['tshark'], (lab) => {
  let site: Site;
  let gateway: Gateway;
  let simulator: RemoteSimulator;

  beforeAll(async () => {
    site = await createSite(lab());
    const named = ['ann', 'bob', 'carol', 'dave'].map((user) => `${user} ${PASSWORD}\n`).join('');
    gateway = await serve(site.gateway, {
      users: `${userFile(TOWN)}${named}erin ${PASSWORD} 100.64.200.9\n`,
      pool: { governor: { rebalance: false } },
      server: { serviceNames: ['internet'], rateLimit: { download: '100M', upload: '20M' } },
    });
    simulator = await startSimulator(site.subscribers);
    await simulator.dial({ count: TOWN, vlans: [7, 100], vlanSpread: 10, circuitId: 'dslam port {n}', redial: false });
    expect((await simulator.settle(120_000)).up).toBe(TOWN);
  });

  async function dial(profile: object) {
    const numbers = await simulator.dial({ count: 1, password: PASSWORD, redial: false, ...profile });
    const settled = async () => (await simulator.list(numbers)).find((one) => one.ipv4 || one.lastFault);
    return { numbers, ...(await waitFor('the login to end', settled)) };
  }

  const start = (...args: string[]) => lab().start('bng', [BNG, ...args], { env: { BNG_STATE_DIR: gateway.stateDir } });

  const why = (verdict: string, ...args: string[]) =>
    waitFor(`the verdict ${verdict}`, async () => {
      const explanation = await gateway.json<any>('why', ...args);
      return explanation.verdict === verdict && explanation;
    });

  test('sessions lists what the subscribers themselves see, in every format', async () => {
    const [sessions, subscribers] = await Promise.all([gateway.sessions(), simulator.list()]);
    const essence = ({ user, ipv4, sessionId }: any) => `${user} ${ipv4} ${sessionId}`;
    expect(sessions.map(essence).toSorted()).toEqual(subscribers.map(essence).toSorted());
    const fields =
      'user,mac,vlans,sessionId,group,worker,phase,ipv4,ipv6Prefix,delegatedPrefix,bytesIn,bytesOut,uptimeSeconds,access,profile,filter,publicAddress,publicPorts';
    expect(Object.keys(sessions[0]!).join()).toBe(fields);
    expect(parse(await gateway.bng('sessions', '-o', 'yaml')).map(essence)).toEqual(sessions.map(essence));
    expect((await gateway.bng('sessions', '-o', 'csv')).split('\n', 1)).toEqual([fields]);
    const [heading, ...rows] = (await gateway.bng('sessions')).trimEnd().split('\n');
    expect(rows.map((row) => row.indexOf('network'))).toEqual(Array(TOWN).fill(heading!.indexOf('PHASE')));
  });

  test('each filter narrows the list', async () => {
    const all = await gateway.sessions();
    const one = all.find(({ user }) => user === 'user42')!;
    const users = async (...filter: string[]) => (await gateway.sessions(...filter)).map(({ user }) => user);
    expect(await users('--user', 'user42')).toEqual(['user42']);
    expect(await users('--mac', one.mac.toUpperCase().replaceAll(':', '-'))).toEqual(['user42']);
    expect(await users('--address', one.ipv4!)).toEqual(['user42']);
    expect(await users('--circuit-id', 'dslam port 42')).toEqual(['user42']);
    expect(await users('--vlan', '7.102')).toHaveLength(TOWN / 10);
    expect(await users('--vlan', '7.103', '--user', 'user42')).toEqual([]);
    expect(await users('--worker', one.worker)).toHaveLength(all.filter(({ worker }) => worker === one.worker).length);
    expect(await gateway.attempt('sessions', '--worker', 'nobody')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(one.worker),
    });
  });

  test('a closed pipe is no error', async () => {
    const script = `set -o pipefail; "$0" sessions -o json | head -1; "$0" sessions -w --interval 100ms | head -1`;
    const outcome = await attempt(['bash', '-ec', script, BNG], { env: { BNG_STATE_DIR: gateway.stateDir } });
    expect(outcome).toMatchObject({ code: 0, stderr: '' });
  });

  test('show gives the options, the plan, the counters and the moves', async () => {
    await startReflector(site.internet, { address: INTERNET.ipv4 });
    await simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 50, subscribers: [7] });
    await waitFor('traffic', async () => (await gateway.sessions('--user', 'user7'))[0]!.bytesOut > 0);
    await simulator.stopTraffic();
    const [{ group, sessionId, worker: from }] = (await gateway.sessions('--user', 'user7')) as [any];
    const to = (await gateway.workers()).find(({ name }) => name !== from)!.name;
    await gateway.bng('groups', 'move', String(group), to);
    const [detail] = await gateway.json<any[]>('sessions', 'show', `${group}/${sessionId}`);
    expect(detail).toMatchObject({ user: 'user7', authentication: 'CHAP', download: 100e6, options: { mtu: '1492' } });
    expect(detail.moves).toContainEqual(expect.objectContaining({ from, to, cause: 'move' }));
    expect(detail.packetsIn).toBeGreaterThan(0);
    expect(await gateway.bng('sessions', 'show', 'user7')).toMatch(
      /Circuit ID: +dslam port 7\n.*limited to 20 Mbit\/s/s,
    );
  });

  test('disconnect ends one session, asks before ending several, and events and why tell of it', async () => {
    const events = start('events', '--watch', '--user', 'ann', '-o', 'json');
    const ann = await dial({ user: 'ann' });
    await why('online', 'ann');
    expect(await gateway.attempt('sessions', 'disconnect', '--vlan', '7')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`${TOWN} sessions match, and none was ended`),
    });
    expect(await gateway.bng('sessions', 'disconnect', ann.ipv4)).toContain('Disconnected 1 session.');
    await waitFor('the subscriber to notice', async () => (await simulator.list(ann.numbers))[0]!.drops === 1);
    expect((await why('closed', 'ann')).summary).toContain('an administrator');
    await events.waitForOutput(/"close".*\n/);
    await events.stop();
    expect(
      events.output
        .trimEnd()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).toMatchObject([
      { kind: 'login', addresses: [ann.ipv4] },
      { kind: 'close', reason: 'admin' },
    ]);
  });

  test('why names the cause after the attempt has failed', async () => {
    await dial({ user: 'bob', password: 'mistyped-horse', authentication: 'PAP' });
    expect((await why('failed', 'bob')).summary).toContain('wrong_password');
    expect(await gateway.bng('why', 'bob')).not.toContain('horse');

    await simulator.dial({ count: 1, serviceName: 'television', vlans: [555], redial: false });
    expect((await why('failed', '--vlan', '555')).advice[0]).toContain('serviceNames');

    const holder = await dial({ user: 'erin' });
    await why('online', 'erin');
    await dial({ user: 'erin', circuitId: 'second line' });
    expect((await why('failed', '--circuit-id', 'second line')).summary).toMatch(
      new RegExp(`100.64.200.9 .*erin.*${holder.mac}`),
    );

    expect((await why('unseen', 'Dave@isp')).advice[0]).toContain('but it has dave');
  });

  test('trace decodes a login as it happens, and writes a capture that tshark reads, with no password', async () => {
    const file = join(lab().folder('trace'), 'carol.pcap');
    const traces = [
      start('sessions', 'trace', '--vlan', '300'),
      start('sessions', 'trace', '--vlan', '300', '--pcap', file),
    ];
    for (const trace of traces) await trace.waitForOutput(/Tracing/);
    const carol = await dial({ user: 'carol', authentication: 'PAP', vlans: [300] });
    await simulator.hangUp(carol.numbers, 'immediate');
    await traces[0]!.waitForOutput(/Terminate-Request|PADT/);
    expect(traces[0]!.output).toMatch(/rcvd.*PADI.*sent.*PADO.*LCP.*PAP.*"carol".*IPCP/s);
    const tshark = (...args: string[]) => run(['tshark', '-r', file, ...args]);
    await waitFor('the capture to hold IPCP', () => tshark('-Y', 'ipcp'));
    for (const trace of traces) expect(await trace.stop('SIGINT')).toBe(0);
    expect(await tshark('-Y', '_ws.malformed || _ws.expert.severity == error')).toBe('');
    const pap = await tshark(
      '-Y',
      'pap.code == 1',
      '-T',
      'fields',
      '-e',
      'vlan.id',
      '-e',
      'pap.peer_id',
      '-e',
      'pap.password',
    );
    expect(pap).toMatch(/^300\tcarol\t\*+$/m);
    expect(traces[0]!.output + (await run(['cat', file])) + gateway.process.output).not.toContain(PASSWORD);
  });

  test("a subscriber's text stays text", async () => {
    const { mac } = await dial({ user: HOSTILE, circuitId: HOSTILE });
    expect((await why('failed', mac)).events.at(-1).user).toBe(HOSTILE);
    await dial({ user: 'dave', circuitId: HOSTILE });
    const events = ['table', 'json', 'yaml', 'csv'].map((format) => ['events', '--mac', mac, '-o', format]);
    for (const args of [...events, ['why', mac], ['sessions', 'show', 'dave']]) {
      const output = await gateway.bng(...args);
      expect(output).toContain('cmd|');
      expect(output.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\p{Cf}]/u);
      expect(output).not.toMatch(/^root|,"?=/m);
    }
  });

  test('stats counts what happened, and interfaces shows the links', async () => {
    const counted = async () => (await gateway.json<any>('stats')).total.logins >= TOWN;
    await waitFor('the logins to be counted', counted);
    expect(await gateway.bng('stats')).toMatch(/^logins +\d{4} +\d+ +\d+$/m);
    const interfaces = await gateway.json<any[]>('interfaces');
    expect(interfaces).toMatchObject([
      { name: 'access0', role: 'access', up: true, mtu: 1516, xdpMode: expect.stringMatching(/Native|Generic/) },
      { name: 'uplink0', role: 'uplink', up: true, groupMacs: [] },
    ]);
    expect(interfaces[0].packetsIn).toBeGreaterThan(TOWN);
    expect(await gateway.bng('interfaces')).toContain((await simulator.list([0]))[0]!.serverMac);
  });
});
