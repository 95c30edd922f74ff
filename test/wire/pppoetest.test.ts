import { join } from 'node:path';
import { afterEach, beforeAll, describe, expect, test } from 'vitest';
import { withGateway } from '../../cli/admin/gateway.ts';
import { unary } from '../../proto/grpc/channel.ts';
import { packageRoot } from '../../proto/package-root.ts';
import { type Gateway, serve } from '../../tools/lab/gateway.ts';
import type { Namespace } from '../../tools/lab/namespace.ts';
import { createSite, INTERNET, type Site } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { type RemoteSimulator, startSimulator } from '../../tools/simulator/remote.ts';
import { describeLab } from '../lab/suite.ts';

const PPPOETEST = join(packageRoot, 'bin', 'pppoetest');
const RESIDENTS = 40;
const users = userFile(400);

describeLab('pppoetest against bng serve', [], (lab) => {
  let site: Site;
  let gateway: Gateway;
  let residents: RemoteSimulator;

  const argv = (line: string) => [PPPOETEST, ...line.replace('$STATE', `--state-dir ${gateway.stateDir}`).split(' ')];
  const run = (line: string, where: Namespace = site.subscribers) => where.attempt(argv(line));
  const json = async (line: string, exitCode = 0) => {
    const { code, stdout, stderr } = await run(`${line} --format json`);
    expect(code, stdout + stderr).toBe(exitCode);
    return JSON.parse(stdout);
  };
  const onlyResidents = () =>
    waitFor('only the residents to be online', async () => {
      const workers = await gateway.workers();
      return workers.reduce((sum, { sessions }) => sum + sessions, 0) === RESIDENTS;
    });

  beforeAll(async () => {
    site = await createSite(lab());
    gateway = await serve(site.gateway, { users, pool: { governor: { rebalance: false } } });
    residents = await startSimulator(site.subscribers);
    // Other people's sessions, which no test may disturb.
    await residents.dial({ count: RESIDENTS, echoIntervalMs: 0 });
    await residents.settle();
    await onlyResidents();
  });

  afterEach(async () => {
    await onlyResidents();
    expect(await residents.summary()).toMatchObject({ up: RESIDENTS, drops: 0 });
  });

  describe('diagnose', () => {
    test('agrees with bng, and dials nothing', async () => {
      const report = await json('$STATE -i eth0');
      expect(report).toMatchObject({ type: 'diagnostic_report', workers: 2, sessions: RESIDENTS, status: 'pass' });
      const workers = await gateway.workers();
      expect(report.worker_status).toMatchObject(workers.map(({ name, sessions }) => ({ id: name, sessions })));
      expect(await gateway.json<unknown[]>('events', '--kind', 'login', '--last', '1000')).toHaveLength(RESIDENTS);
    });

    test('takes a recorded move for no drift, and sees the imbalance that it leaves', async () => {
      const [first, second] = await gateway.workers();
      const moved = await gateway.sessions('--worker', first!.name);
      const groups = new Set(moved.map(({ group }) => group));
      const moveAll = (worker: string) =>
        withGateway({ stateDir: gateway.stateDir }, async ({ fleet }) => {
          for (const id of groups) await unary(fleet, fleet.moveGroup, { id, worker }, 60_000);
        });
      await moveAll(second!.name);
      await waitFor('the counts to follow', async () => (await gateway.workers())[1]?.sessions === RESIDENTS);

      const { code, stdout } = await run('$STATE --check-affinity --check-balance --show-workers --health-score');
      expect(stdout).toMatch(/Imbalance: 100% \(threshold: 20%\)\nStatus: ✗ ERROR/);
      expect(stdout).toMatch(
        new RegExp(`Passed: +${RESIDENTS}\nFailed: +0\nMoved: +${moved.length}\n✓ No session drift`),
      );
      expect(stdout).toContain('✗ Load Distribution: 0/100');
      expect([code, stdout.includes('\x1b')]).toEqual([1, false]);
      await moveAll(first!.name);
    });

    test('monitors until Ctrl-C', async () => {
      const monitor = site.subscribers.start('monitor', argv('$STATE --monitor --interval 0.2 --format jsonl'));
      await monitor.waitForOutput(/("type":"monitor","sessions":40,"active_workers":2[^]*){3}/);
      expect(await monitor.stop('SIGINT')).toBe(0);
    });

    test('exits 2 on a wrong option, 3 without a gateway, and 4 when it is frozen', async () => {
      expect(await run('--interval soon')).toMatchObject({ code: 2, stdout: '' });
      const absent = await run(`--state-dir ${lab().folder('empty')} --format tap`);
      expect(absent).toMatchObject({ code: 3, stdout: expect.stringMatching(/^Bail out! no `bng serve` runs/) });
      gateway.process.signal('SIGSTOP');
      const frozen = await run('$STATE --timeout 0.5').finally(() => gateway.process.signal('SIGCONT'));
      expect(frozen).toMatchObject({ code: 4, stderr: expect.stringContaining('no answer in time') });
      await gateway.ready();
    });
  });

  describe('create and mixed', () => {
    test('pass every test that shares sessions, and hang up', async () => {
      const report = await json('-m mixed -i eth0 -c 300 --vlan 7.100 --check-affinity $STATE');
      expect(report).toMatchObject({
        affinity_check: { checked: RESIDENTS, drifted: 0 },
        storm: { status: 'pass', established: 300 },
        accuracy: { status: 'pass', algorithm: 'MacHash', workers: [{ expected: 150 }, { expected: 150 }] },
        affinity: { status: 'pass', held: 300, dropped: 0, drifted: 0 },
      });
      expect(report.storm.latency_p50_ms).toBeGreaterThan(0);
      expect(report.storm.latency_max_ms).toBeGreaterThanOrEqual(report.storm.latency_p99_ms);
    });

    test('need no admin API, and say what they then cannot judge', async () => {
      const { code, stdout } = await run('-m create -i eth0 -c 20 -t accuracy --three-com --auth PAP --format tap');
      expect([code, stdout]).toEqual([
        0,
        expect.stringMatching(/^1\.\.2\nok 1 - All 20 sessions logged in\nok 2 .* # SKIP/),
      ]);
    });

    test('fail the affinity test when a session is dropped', async () => {
      const tester = site.subscribers.start('affinity', argv('-m create -i eth0 -c 5 -t affinity --vlan 9 --hold 15'));
      await tester.waitForOutput(/All 5 sessions logged in/);
      await gateway.bng('sessions', 'disconnect', '--vlan', '9', '--user', 'user3');
      expect([await tester.exited, tester.output]).toEqual([
        1,
        expect.stringContaining('1 dropped: 1 × peer_terminated'),
      ]);
    });

    test('hang up on Ctrl-C', async () => {
      const tester = site.subscribers.start('held', argv('-m create -i eth0 -c 5 -t affinity --hold 600'));
      await tester.waitForOutput(/All 5 sessions logged in/);
      expect(await tester.stop('SIGINT')).toBe(1);
    });

    test('name a wrong password, which then shows in the health score', async () => {
      const { code, stdout } = await run('-m create -i eth0 -c 10 --password not-this-one');
      expect([code, stdout]).toEqual([1, expect.stringContaining('10 × login refused')]);
      expect(stdout).not.toContain('not-this-one');
      await waitFor('the failures to be known', async () =>
        /Error Rate: 80\/100[^]*10 subscribers cannot log in: wrong_password/.test(
          (await run('$STATE --health-score')).stdout,
        ),
      );
    });

    test('exit 2 for a missing interface, and 3 when no server offers', async () => {
      expect(await run('-m create -i eth9')).toMatchObject({
        code: 2,
        stderr: expect.stringContaining('no interface eth9'),
      });
      expect(await run('-m create -i eth0 -c 1 --ac-name other --timeout 1')).toMatchObject({ code: 3 });
    });
  });

  describe('client and server', () => {
    test.each([
      ['a PPPoE session', `-i eth0 -h ${INTERNET.ipv4} --block-size 1449`, 'subscribers'],
      ["the host's own network", `-h ${INTERNET.ipv4}`, 'gateway'],
    ] as const)('agree on the checksums over %s', async (_, path, from) => {
      const server = site.internet.start('server', argv(`-m server -h ${INTERNET.ipv4} --once --format jsonl`));
      await server.waitForOutput(/Server listening on port 9001/);
      const { code, stdout, stderr } = await run(`-m client ${path} --format jsonl`, site[from]);
      expect(code, stdout + stderr).toBe(0);
      const { verification, blocks, client_sent, server_sent } = JSON.parse(stdout);
      expect([verification, blocks, await server.exited]).toEqual(['MATCH', 800, 0]);
      expect(JSON.parse(server.output.trim().split('\n').at(-1)!)).toMatchObject({
        server_received: client_sent,
        client_received: server_sent,
      });
    });

    test('exit 3 when the connection is refused, and 4 when nothing answers', async () => {
      expect(await run(`-m client -h ${INTERNET.ipv4} -p 9`, site.gateway)).toMatchObject({ code: 3 });
      expect(await run(`-m client -i eth0 -h ${INTERNET.ipv4} -p 9 --timeout 5`)).toMatchObject({ code: 4 });
    });
  });

  test('the governor test refuses a governor that is off, and sees one that is on scale both ways', async () => {
    const off = await json('-m create -i eth0 -t governor $STATE', 1);
    expect(off.checks).toMatchObject([{ status: 'fail', detail: expect.stringContaining('disabled') }]);

    // CPU is left out of it: the machine that runs the tests may be busy.
    const limits = { minWorkers: 2, maxWorkers: 3, sessionsPerWorker: 50, cpuThreshold: 100, cpuLowThreshold: 99 };
    const governor = { enabled: true, ...limits, scaleUpInterval: '1s', scaleDownInterval: '1s' };
    gateway.reload({ users, pool: { governor, drain: { timeout: '0s' } } });
    await waitFor('the governor to be on', async () => (await run('$STATE')).stdout.includes('Governor: Enabled'));
    const report = await json('-m create -i eth0 -t governor --timeout 60 $STATE');
    expect(report.governor).toMatchObject({ status: 'pass', workers: [2, 3, 2], dropped: 0 });
  });
});
