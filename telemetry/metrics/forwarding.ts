import { Counter, Gauge } from 'prom-client';
import type { InterfaceState } from '../../proto/generated/index.ts';

const packets = new Counter({
  name: 'bng_xdp_packets_total',
  help: "Packets by the XDP program's verdict. Every worker of a node reports the node's total, so take the maximum.",
  labelNames: ['node', 'verdict'],
});

export function recordVerdicts(node: string, totals: Record<string, number>): void {
  packets.reset();
  for (const [verdict, total] of Object.entries(totals)) packets.inc({ node, verdict }, total);
}

const lostFrames = new Counter({
  name: 'bng_control_frames_lost_total',
  help: "Frames lost at a worker's sockets on the access port: a receiving queue was full, or the link refused them.",
  labelNames: ['queue'],
});

export function recordLostFrames(totals: Record<string, number>): void {
  lostFrames.reset();
  for (const [queue, total] of Object.entries(totals)) lostFrames.inc({ queue }, total);
}

const bytes = new Counter({
  name: 'bng_node_bytes_total',
  help: 'IP bytes that a node has forwarded; "in" is from subscribers. Its workers repeat one total, so take the maximum.',
  labelNames: ['node', 'family', 'direction'],
});

export function recordTraffic(node: string, totals: Record<string, Record<string, number>>): void {
  bytes.reset();
  for (const [family, ways] of Object.entries(totals)) {
    for (const [direction, total] of Object.entries(ways)) bytes.inc({ node, family, direction }, total);
  }
}

const linkUp = new Gauge({
  name: 'bng_interface_up',
  help: '1 while the interface is there and has carrier.',
  labelNames: ['node', 'interface', 'role'],
});

const xdpMode = new Gauge({
  name: 'bng_interface_xdp',
  help: "1 for the interface's XDP mode: Native, Generic or None.",
  labelNames: ['node', 'interface', 'role', 'mode'],
});

export function recordInterfaces(node: string, interfaces: readonly InterfaceState[]): void {
  linkUp.reset();
  xdpMode.reset();
  for (const { name, role, up, xdpMode: actual } of interfaces) {
    const labels = { node, interface: name, role };
    linkUp.set(labels, Number(up));
    for (const mode of ['Native', 'Generic', 'None']) xdpMode.set({ ...labels, mode }, Number(mode === actual));
  }
}
