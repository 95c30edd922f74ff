import { expect, test } from 'vitest';
import { parseCoreList } from '../../native/cores.ts';
import { chooseCores, oneCoreIsBusy } from './spread-choice.ts';

type Core = [percent: number, packets: number];

const IDLE: Core = [2, 0];
const many = (count: number, core: Core) => Array.from({ length: count }, () => core);
const sample = (at: number, cores: Core[]) => ({
  at,
  packets: cores.map(([, packets]) => packets),
  times: new Map(cores.map(([softirq], core) => [core, { softirq, system: 0, total: at / 10 }])),
});

test.each<[string, Core[], boolean]>([
  ['one queue takes all', [[60, 2e6], ...many(15, IDLE)], true],
  ['each port of a bond of four takes a quarter', [...many(4, [60, 2e6]), ...many(12, IDLE)], true],
  ['that core has time to spare', [[40, 1e6], ...many(15, IDLE)], false],
  ['that core is busy with something else', [[90, 500], ...many(15, IDLE)], false],
  ['the NIC hashes PPPoE itself', [...many(8, [60, 2e6]), ...many(8, IDLE)], false],
  ['no core is idle', [[60, 2e6], ...many(3, [50, 0])], false],
  ['there is one core', [[99, 2e6]], false],
])('whether Auto spreads when %s', (_, cores, spreads) => {
  expect(oneCoreIsBusy(sample(0, many(cores.length, [0, 0])), sample(1000, cores))).toBe(spreads);
});

test.each([
  { online: '0-63', isolated: '', near: '', chosen: '0-15' },
  { online: '0-63', isolated: '9', near: '8-11,40-43', chosen: '8,10-11,40-43' },
  { online: '0-3', isolated: '', near: '3', chosen: '0-3' },
  { online: '0-1', isolated: '1', near: '', chosen: '' },
])('of the cores $online, with $isolated isolated and $near near the NIC, $chosen get packets', (row) => {
  const [online, isolated, near] = [parseCoreList(row.online), parseCoreList(row.isolated), parseCoreList(row.near)];
  expect(chooseCores(online, isolated, near, 16)).toEqual(parseCoreList(row.chosen));
});
