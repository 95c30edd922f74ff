import { Counter } from 'prom-client';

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
