// `bng serve` as a process: its start, reloads, crash and stop.
import { cpSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { packageRoot } from '../../proto/package-root.ts';
import { attempt } from '../../tools/lab/command.ts';
import { BNG, Gateway, manifestYaml } from '../../tools/lab/gateway.ts';
import { link } from '../../tools/lab/links.ts';
import type { Process } from '../../tools/lab/process.ts';
import { createSite, INTERNET, type Site } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startReflector, startSimulator, type RemoteSimulator } from '../../tools/simulator/remote.ts';
import { allProtected, workersWhen } from '../lab/fleet.ts';
import { METRICS_ADDRESS, scrape } from '../lab/isp.ts';
import { everyoneAnswered } from '../lab/probe.ts';
import { QUICK_ECHOES } from '../lab/silent-routers.ts';
import { describeLab } from '../lab/suite.ts';

const USERS = userFile(200);
const OFFER = { acName: 'north', serviceName: 'fibre' };
const OPTIONS = ['-w', '3', '-a', OFFER.acName, '-p', OFFER.serviceName, '--metrics-address', METRICS_ADDRESS];

describeLab('bng serve', ['busybox'], (lab) => {
  let site: Site;
  let simulator: RemoteSimulator;
  let server: Process;
  let file: string;
  let stateDir: string;
  let linksBefore: string;

  const start = (program = BNG) =>
    site.gateway.start('serve', [program, 'serve', '-f', file, '--state-dir', stateDir, ...OPTIONS]);
  const bng = (...args: string[]) => attempt([BNG, ...args, '--state-dir', stateDir]);
  const ready = () => server.waitFor('bng status to pass', async () => (await bng('status')).code === 0);
  const workers = async (): Promise<{ name: string; pid: number; sessions: number }[]> =>
    JSON.parse((await bng('workers', '-o', 'json')).stdout);
  const network = () =>
    site.gateway.run([
      'sh',
      '-c',
      'ip -o link | cut -d" " -f2,3; ip -o link | grep -c xdp; ip -4 route; ip -4 -o address; ip rule',
    ]);

  async function reload(content: string, outcome: RegExp) {
    const seen = server.output.length;
    writeFileSync(file, content);
    server.signal('SIGHUP');
    await server.waitFor(`a log line like ${outcome}`, () => outcome.test(server.output.slice(seen)));
    return server.output.slice(seen);
  }

  async function dial(count: number, echoIntervalMs = 2000) {
    const before = await simulator.summary();
    const numbers = await simulator.dial({ count, ...OFFER, echoIntervalMs });
    expect(await simulator.settle()).toMatchObject({ up: before.up + count, drops: 0 });
    return simulator.list(numbers);
  }

  async function expectAllForwarding() {
    await everyoneAnswered(simulator);
    expect((await simulator.summary()).dropReasons).toEqual({});
  }

  beforeAll(async () => {
    site = await createSite(lab());
    [simulator] = await Promise.all([
      startSimulator(site.subscribers),
      startReflector(site.internet, { address: INTERNET.ipv4 }),
    ]);
    const folder = lab().folder('serve');
    file = join(folder, 'gateway.yaml');
    stateDir = join(folder, 'longer-than-a-socket-path-'.repeat(5));
    writeFileSync(file, manifestYaml({ users: USERS, server: { ppp: QUICK_ECHOES } }));
    await link(site.gateway, 'access1', site.subscribers, 'eth1');
    linksBefore = await network();
  });

  test('refuses to start without its interface, naming the line and what there is', async () => {
    const { process } = new Gateway(site.gateway, { pool: { interfaces: { access: 'acess0' } } });
    expect(await process.exited).toBe(2);
    expect(process.output).toMatch(
      /gateway\.yaml:\d+: error: .*spec\.interfaces\.access: there is no interface acess0; .*access0/,
    );
  });

  test('takes -w, -a and -p over the file, with a state folder of any length', async () => {
    server = start();
    await ready();
    expect(await workers()).toHaveLength(3);
    await dial(50);
    await dial(50, 0);
    await expectAllForwarding();
  });

  test("serves the pool's and every worker's metrics", async () => {
    const metrics = await scrape(site);
    expect(metrics).toMatch(/^bng_pool_wanted_workers\{.*\} 3$/m);
    for (const { name } of await workers()) expect(metrics).toContain(`worker="${name}"`);
  });

  test('keeps a second server out of its state folder', async () => {
    const second = start();
    expect(await second.exited).toBe(1);
    expect(second.output).toContain(`another bng serve, process ${server.child.pid}`);
    expect((await bng('status')).code).toBe(0);
  });

  test('a reload reaches new logins and keeps the old', async () => {
    const ipv4 = { gateway: '100.64.0.1', pools: [{ name: 'next', cidr: '100.65.0.0/16' }], dns: ['192.0.2.53'] };
    await reload(manifestYaml({ users: `no-password\n${USERS}`, server: { ipv4, ppp: QUICK_ECHOES } }), /reloaded/);
    expect(server.output).toMatch(/gateway\.yaml:7: warning: .*skipped/);
    const [newcomer] = await dial(1);
    expect(newcomer).toMatchObject({ ipv4: expect.stringMatching(/^100\.65\./), dns: ['192.0.2.53'] });
    await expectAllForwarding();
  });

  test('a bad reload is refused with its cause, and the last good file runs', async () => {
    const good = readFileSync(file, 'utf8');
    const overlap = '      - {name: again, cidr: 100.65.1.0/24}\n    dns:';
    for (const [content, cause] of [
      [good.replace('replicas', 'replicaz'), 'did you mean replicas?'],
      [good.replace('    dns:', overlap), 'overlaps pool next'],
      [good.replace('uplink0', 'uplink9'), 'there is no interface uplink9'],
      [good.replace('subscribers', 'others'), 'there is no Secret subscribers'],
      ['', 'there is no PPPoEServer'],
    ] as const) {
      expect(await reload(content, /refused the new configuration/)).toContain(cause);
    }
    writeFileSync(file, good);
    expect(await dial(1)).toMatchObject([{ dns: ['192.0.2.53'] }]);
  });

  test('a reload adds a pool on another port, and another removes it with its sessions', async () => {
    const good = readFileSync(file, 'utf8');
    const second = good.split('---\n').at(-1)!.replace('name: isp', 'name: west').replace('access0', 'access1');
    await reload(`${good}---\n${second}`, /reloaded/);
    const west = await startSimulator(site.subscribers, { interface: 'eth1', firstMac: 0x0252_0000_0000 });
    await workersWhen({ process: server, stateDir }, 'both pools', (rows) => rows.length === 6 && allProtected(rows));
    await west.dial({ count: 5, ...OFFER });
    expect(await west.settle()).toMatchObject({ up: 5 });
    await everyoneAnswered(west);
    await reload(good, /reloaded/);
    await waitFor("the pool's sessions to end", async () => (await west.summary()).up === 0);
    expect(await workers()).toHaveLength(3);
    await expectAllForwarding();
  });

  test('workers outlive a killed server, and the next one adopts them', async () => {
    const before = await workers();
    await server.kill();
    await dial(5);
    await expectAllForwarding();
    server = start();
    await ready();
    const pids = (rows: typeof before) => rows.map(({ pid }) => pid).toSorted((a, b) => a - b);
    expect(pids(await workers())).toEqual(pids(before));
    await dial(20);
  });

  test('an adopted worker that is killed is replaced by one that shares the data path', async () => {
    const [victim] = await workersWhen({ process: server, stateDir }, 'every group to have a standby', allProtected);
    process.kill(victim!.pid, 'SIGKILL');
    await workersWhen(
      { process: server, stateDir },
      'a new worker with sessions',
      (rows) => rows.length === 3 && rows.every(({ name, sessions }) => name !== victim!.name && sessions > 0),
    );
    await expectAllForwarding();
  });

  test('a server of another release replaces the workers and keeps the sessions', async () => {
    const copy = lab().folder('release');
    for (const name of [
      'bin',
      'cli',
      'dataplane',
      'operator',
      'proto',
      'protocols',
      'telemetry',
      'tools',
      'package.json',
    ]) {
      cpSync(join(packageRoot, name), join(copy, name), { recursive: true });
    }
    for (const name of ['node_modules', 'build']) symlinkSync(join(packageRoot, name), join(copy, name));
    const old = (await workers()).map(({ name }) => name);
    await server.kill();
    server = start(join(copy, 'bin', 'bng'));
    await workersWhen(
      { process: server, stateDir },
      'three new workers',
      (rows) => rows.length === 3 && rows.every(({ name }) => !old.includes(name)),
    );
    await expectAllForwarding();
  });

  test('a stop ends every session and leaves nothing', async () => {
    const pids = (await workers()).map(({ pid }) => pid);
    const { up } = await simulator.summary();
    expect(await server.stop('SIGTERM')).toBe(0);
    const { drops, dropReasons } = await simulator.summary();
    expect(drops).toBe(up);
    expect(Object.keys(dropReasons).join()).not.toMatch(/echo/i);
    const inNamespace = await attempt(['ip', 'netns', 'pids', site.gateway.name]);
    expect(pids.filter((pid) => inNamespace.stdout.split('\n').includes(String(pid)))).toEqual([]);
    expect(await network()).toBe(linksBefore);
    expect(readdirSync(stateDir)).toEqual(['history', 'lock', 'state.json']);
    expect(server.output).not.toMatch(/secret\d/);
  });

  test('after everything is killed at once, the next server starts clean and subscribers come back', async () => {
    server = start();
    await ready();
    const { subscribers } = await simulator.settle();
    const rows = await workers();
    await server.kill();
    for (const { pid } of rows) process.kill(pid, 'SIGKILL');
    const { logins } = await simulator.summary();
    server = start();
    await ready();
    // A silent router finds out only when it has something to send.
    await simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 200 });
    await waitFor('everyone to log in again', async () => {
      const summary = await simulator.summary();
      return summary.logins >= logins + subscribers && summary.up === subscribers;
    });
    expect(await server.stop('SIGINT')).toBe(0);
    expect(await network()).toBe(linksBefore);
  });
});
