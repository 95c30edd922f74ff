// The balancer counts these, since it alone sees every session: a move then changes no VLAN's figure.
import { Counter, Gauge } from 'prom-client';
import { MAX_VLAN_SERIES, VlanLabels } from './vlan-labels.ts';

const labels = new VlanLabels(MAX_VLAN_SERIES);

const sessions = new Gauge({
  name: 'bng_vlan_sessions',
  help: 'Sessions that are online, by outer VLAN; 0 is untagged.',
  labelNames: ['vlan'],
});

const closes = new Counter({
  name: 'bng_vlan_sessions_closed_total',
  help: 'Sessions that ended, by outer VLAN.',
  labelNames: ['vlan'],
});

/** A VLAN that has lost all its sessions must still be among them, with zero. */
export function recordVlanSessions(byVlan: ReadonlyMap<number, number>): void {
  sessions.reset();
  for (const [id, count] of byVlan) {
    const vlan = labels.of(id);
    sessions.inc({ vlan }, count);
    closes.inc({ vlan }, 0);
  }
}

export function countVlanClose(id: number): void {
  closes.inc({ vlan: labels.of(id) });
}
