// The upstream router of a site whose nodes have routing.bgp, run from the shipped examples.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../proto/package-root.ts';
import { run } from '../../tools/lab/command.ts';
import type { Namespace } from '../../tools/lab/namespace.ts';
import type { Addresses } from '../../tools/lab/site.ts';

export const ROUTER_PROGRAMS = ['bird', 'vtysh', '/usr/lib/frr/bgpd'];
export const BGP_SECRETS = { bgp: { password: 'change-me' } };
export const PASSWORD_REF = { name: 'bgp', key: 'password' };

export interface Router {
  /** Shuts these nodes' sessions down, or allows them again. */
  admit(nodes: readonly { name: string; uplink: Addresses }[], allowed: boolean): Promise<unknown>;
}

const example = (name: string) => join(packageRoot, 'examples', name);

export function startBird(namespace: Namespace, config: string) {
  const folder = namespace.lab.folder('bird');
  const [file, socket] = [join(folder, 'bird.conf'), join(folder, 'control')];
  writeFileSync(file, config);
  return {
    process: namespace.start('bird', ['bird', '-d', '-c', file, '-s', socket]),
    birdc: (query: string) => namespace.run(['birdc', '-s', socket, query]),
  };
}

export function startBirdRouter(namespace: Namespace, edit = (config: string) => config): Router {
  const { birdc } = startBird(namespace, edit(readFileSync(example('router-bird.conf'), 'utf8')));
  return {
    admit: (nodes, allowed) => birdc(`${allowed ? 'enable' : 'disable'} "${nodes[1] ? 'node' : nodes[0]?.name}*"`),
  };
}

/** FRR's folders are fixed, so it gets its own. */
const FRR = `
  for folder in /run /var/tmp /etc/frr; do mount -t tmpfs tmpfs $folder; done
  install -d -o frr -g frr /run/frr
  touch /etc/frr/vtysh.conf /etc/frr/frr.conf
  /usr/lib/frr/zebra --log stdout &
  until [ -S /run/frr/zebra.vty ]; do sleep 0.1; done
  for daemon in bfdd bgpd; do /usr/lib/frr/$daemon --log stdout & done
  until [ -S /run/frr/bfdd.vty ] && [ -S /run/frr/bgpd.vty ]; do sleep 0.1; done
  vtysh --inputfile "$1"
  echo configured
  wait`;

export async function startFrrRouter(namespace: Namespace): Promise<Router> {
  const frr = namespace.start('frr', ['unshare', '--mount', 'sh', '-ec', FRR, 'frr', example('router-frr.conf')]);
  await frr.waitForOutput(/^configured$/m);
  return {
    admit(nodes, allowed) {
      const peers = nodes.flatMap(({ uplink }) => [uplink.ipv4, uplink.ipv6]);
      const commands = peers.map((peer) => `${allowed ? 'no ' : ''}neighbor ${peer} shutdown`);
      const flags = ['configure', 'router bgp', ...commands].flatMap((command) => ['-c', command]);
      return run(['nsenter', '--target', String(frr.child.pid), '--mount', '--net', 'vtysh', ...flags]);
    },
  };
}
