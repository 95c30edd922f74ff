import { Counter } from 'prom-client';
import { MAX_VLAN_SERIES, VlanLabels } from './vlan-labels.ts';

const labels = new VlanLabels(MAX_VLAN_SERIES);
const totals = new Map<string, { in: number; out: number }>();

export function countVlanBytes(vlan: number, bytesIn: number, bytesOut: number): void {
  const label = labels.of(vlan);
  const total = totals.get(label) ?? { in: 0, out: 0 };
  total.in += Math.max(0, bytesIn);
  total.out += Math.max(0, bytesOut);
  totals.set(label, total);
}

new Counter({
  name: 'bng_vlan_bytes_total',
  help: 'IP bytes by outer VLAN, sampled every five seconds; "in" is from subscribers.',
  labelNames: ['vlan', 'direction'],
  collect(): void {
    this.reset();
    for (const [vlan, total] of totals) {
      for (const [direction, bytes] of Object.entries(total)) this.inc({ vlan, direction }, bytes);
    }
  },
});
