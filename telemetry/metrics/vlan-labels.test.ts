import { expect, test } from 'vitest';
import { VlanLabels } from './vlan-labels.ts';

test('VLANs past the limit share a label, and the first keep theirs', () => {
  const labels = new VlanLabels(2);
  expect([7, 0, 8, 7, 9].map((vlan) => labels.of(vlan))).toEqual(['7', '0', 'other', '7', 'other']);
});
