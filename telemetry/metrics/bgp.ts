// A node's BGP sessions. Each of its workers reports the same.
import { Gauge } from 'prom-client';
import type { BgpSession } from '../../proto/generated/index.ts';

const up = new Gauge({
  name: 'bng_bgp_session_up',
  help: "1 while the node's session with a peer of routing.bgp is established, else 0.",
  labelNames: ['node', 'peer'],
});
const routes = new Gauge({
  name: 'bng_bgp_announced_routes',
  help: 'Routes that the node announces to a peer. Every worker of a node reports the same, so take the maximum.',
  labelNames: ['node', 'peer'],
});
const announcing = new Gauge({
  name: 'bng_bgp_announcing',
  help: "1 while any session carries the node's routes of an address family that the server hands out, else 0.",
  labelNames: ['node', 'family'],
});

export function recordBgp(node: string, sessions: readonly BgpSession[], families: Record<string, boolean>): void {
  for (const gauge of [up, routes, announcing]) gauge.reset();
  for (const session of sessions) {
    up.set({ node, peer: session.peer }, Number(session.state === 'Established'));
    routes.set({ node, peer: session.peer }, session.routes);
  }
  for (const [family, carried] of Object.entries(families)) announcing.set({ node, family }, Number(carried));
}
