import { expect, test, vi } from 'vitest';
import { silentLog } from '../kubernetes/testing/memory-api.ts';
import { PairSpreader } from './pair-spreader.ts';

const pod = (name: string, nodeName: string): any => ({
  metadata: { name },
  spec: { nodeName },
  status: { conditions: [{ type: 'Ready', status: 'True' }] },
});
const node = (name: string, ...taints: object[]): any => ({ metadata: { name }, spec: { taints } });

test.each([
  ['share a node beside a free one', 'a', node('b'), [['waiting']]],
  ['share the only node that takes pods', 'a', node('b', { key: 'cordon', effect: 'NoSchedule' }), []],
  ['are apart', 'b', node('b'), []],
])('two pods that %s', async (_, second, other, deleted) => {
  const pods = { delete: vi.fn() };
  const spreader = new PairSpreader(pods as any, silentLog);
  for (let now = 0; now < 300_000; now += 5000) {
    await spreader.pass([pod('leader', 'a'), pod('waiting', second)], [node('a'), other], async () => 'leader', now);
  }
  expect(pods.delete.mock.calls).toEqual(deleted);
});
