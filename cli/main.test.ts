import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { packageRoot } from '../proto/package-root.ts';

const folder = mkdtempSync(join(tmpdir(), 'bng-main-'));
afterAll(() => rmSync(folder, { recursive: true }));

function run(args: string[], program = join(packageRoot, 'bin/bng')) {
  return spawnSync(program, args, { encoding: 'utf8', env: { ...process.env, BNG_STATE_DIR: folder } });
}

test('it runs through a link, under the name that kubectl looks for', () => {
  symlinkSync(join(packageRoot, 'bin/bng'), join(folder, 'kubectl-bng'));
  const { status, stdout } = run(['sessions', '--help'], join(folder, 'kubectl-bng'));
  expect([status, stdout]).toEqual([0, expect.stringContaining('Usage: kubectl bng sessions')]);
});

test.each([
  [['sesions'], 'Did you mean sessions?'],
  [['sessions', '--mac', '02:00'], 'Give a MAC such as'],
  [['sessions', 'disconnect', '--all', '--user', ''], 'It is empty'],
  [['sessions', 'disconnect', '--all'], 'name a subscriber'],
  [['workers', 'scale', 'two'], 'Give a whole number'],
  [['events', '--pool', 'north'], "unknown option '--pool'"],
  [['why', 'ann', '--pool', 'north'], "unknown option '--pool'"],
  [['sessions', 'trace', 'ann', '--pool', 'north'], "unknown option '--pool'"],
  [['sessions', '--pool', 'north', 'disconnect', '--all', '--vlan', '7'], 'disconnect does not take --pool'],
  [['--pool', 'north', 'workers', 'drain', 'isp-1'], 'drain does not take --pool'],
])('%j is a usage error', (args, message) => {
  expect(run(args)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining(message) });
});

test('an option before the command counts, and a missing server is explained', () => {
  const { status, stderr } = run(['--state-dir', join(folder, 'other'), 'sessions', '--pool', 'isp', 'show', 'ann']);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/no `bng serve` runs with the state folder .*other\./)]);
});

test('a killed server is named as that, by bng and by pppoetest', () => {
  const listenAndDie = `net.createServer().listen('balancer.sock', () => process.kill(process.pid, 'SIGKILL'))`;
  spawnSync(process.execPath, ['-e', listenAndDie], { cwd: folder });
  const stderr = expect.stringMatching(
    /^\w+: `bng serve` in \S+ was killed or has crashed\. Start it again.*serve\.\n$/,
  );
  expect(run(['status'])).toMatchObject({ status: 1, stderr });
  expect(run([], join(packageRoot, 'bin/pppoetest'))).toMatchObject({ status: 3, stderr });
});
