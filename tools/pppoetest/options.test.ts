import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { parseOptions } from './options.ts';

let complaints = '';
beforeEach(() => {
  complaints = '';
  vi.spyOn(process.stderr, 'write').mockImplementation((text) => Boolean((complaints += String(text))));
});
afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

test("the defaults are those of FreeBSD's tool", () => {
  expect(parseOptions([])).toMatchObject({
    mode: 'diagnose',
    port: 9001,
    format: 'console',
    interval: 5000,
    balanceThreshold: 20,
    healthThreshold: 40,
    color: true,
  });
});

test('-h is the host, and the password may come from the environment', () => {
  vi.stubEnv('PPPOETEST_PASSWORD', 'wonder');
  expect(parseOptions('-m client -h far -p 9 -i eth0 --vlan 7.100 --no-color'.split(' '))).toMatchObject({
    host: 'far',
    port: 9,
    vlan: [7, 100],
    color: false,
    password: 'wonder',
  });
  expect(parseOptions([]).mode).toBe('diagnose');
});

test.each([
  ['-m attack', 'diagnose, create, mixed, server, client'],
  ['--format xml', 'console, json, jsonl, csv, tap'],
  ['-p 70000', 'from 1 to 65535'],
  ['--interval 0', 'from 100ms'],
  ['--balance-threshold 101', 'percentage'],
  ['--health-threshold lots', 'percentage'],
  ['-m create -i eth0 -t storm,speed', 'storm, accuracy, affinity, governor'],
  ['-m create -i eth0 -c 0', 'from 1 to 256000'],
  ['-m create', 'needs -i'],
  ['-c 10', '--sessions is for -m create or -m mixed, and the mode is diagnose'],
  ['-m server --monitor', '--monitor is for -m diagnose'],
  ['--samples 3', 'needs --monitor'],
  ['-h far --state-dir here', 'give one'],
  ['--check-balanse', 'Did you mean --check-balance'],
  ['diagnose', 'too many arguments'],
])('"%s" is refused: %s', (line, reason) => {
  let message = '';
  try {
    parseOptions(line.split(' '));
  } catch (error) {
    message = (error as Error).message;
  }
  expect(message + complaints).toContain(reason);
});
