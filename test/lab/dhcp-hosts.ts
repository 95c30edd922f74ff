// Real DHCP clients, each on a host of its own on the access switch.
import { chmodSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Process } from '../../tools/lab/process.ts';
import type { AccessNetwork } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';

export const DHCP_PROGRAMS = ['busybox', 'dhclient', 'dhcpcd', 'unshare'];
export const CLIENTS = ['udhcpc', 'dhclient', 'dhcpcd'] as const;
export type Client = (typeof CLIENTS)[number];

/** udhcpc's hook. It logs a line for each event to the file `log`. */
export const udhcpcScript = (log: string) => `#!/bin/sh
case $1 in
  deconfig) ip -4 address flush dev $interface ;;
  bound) ip address add $ip/$mask dev $interface; ip route replace default via $router dev $interface onlink ;;
esac
echo "$1 $ip/$subnet $router $dns" >>${log}
`;

const dhclientScript = (log: string) => `#!/bin/sh
case $reason in
  EXPIRE|RELEASE) ip -4 address flush dev eth0 ;;
  BOUND|REBOOT) ip address replace $new_ip_address/$new_subnet_mask dev eth0; ip route replace default via $new_routers ;;
esac
echo "$reason $new_ip_address/$new_subnet_mask $new_routers $new_domain_name_servers" >>${log}
`;

/** dhcpcd sets the host up by itself. */
const dhcpcdScript = (log: string) => `#!/bin/sh
echo "$reason $new_ip_address/$new_subnet_mask $new_routers $new_domain_name_servers$new_dhcp6_ia_pd1_prefix1" >>${log}
`;

/** The clients keep leases and sockets in fixed places, which must not be the machine's. */
const PRIVATE = 'for dir in /run /var/lib/dhcpcd; do mount -t tmpfs none $dir; done; exec "$@"';

/** What an access node would add, as udhcpc's option. */
export function option82(circuitId: string): string[] {
  return ['-x', `0x52:${Buffer.from([1, circuitId.length, ...Buffer.from(circuitId)]).toString('hex')}`];
}

export type DhcpHost = Awaited<ReturnType<typeof createHost>>;

/** Its IPv6 is off until `startIpv6`. */
export async function createHost({ access }: AccessNetwork, mac: string) {
  const { lab } = access.namespace;
  const namespace = await lab.namespace(`host${mac.slice(-2)}`);
  await namespace.sysctl({ 'ipv6/conf/default/disable_ipv6': 1 });
  const port = await access.plug(namespace, 'eth0');
  await namespace.ip(`link set eth0 address ${mac} mtu 1500`);
  const folder = lab.folder('dhcp');
  const [log, script, config] = ['log', 'script', 'config'].map((name) => join(folder, name));
  let running: Process | undefined;

  const events = (kinds: RegExp) =>
    (existsSync(log) ? readFileSync(log, 'utf8') : '').split('\n').filter((line) => kinds.test(line.split(' ')[0]));
  const address = async () => /inet (\S+?)\//.exec(await namespace.ip('address show dev eth0'))?.[1];

  return {
    namespace,
    mac,
    events,
    address,
    renewals: () => events(/^(renew|RENEW)$/).length,
    leased: () => waitFor(`a lease for ${mac}`, address),
    startIpv6: () => namespace.sysctl({ 'ipv6/conf/eth0/disable_ipv6': 0 }),
    reaches: async (target: string, ...more: string[]) =>
      (await namespace.attempt(['ping', '-c', '1', '-W', '0.5', ...more, target])).code === 0,
    /** Keeps it from the switch's other isolated hosts, as an access node does. */
    isolate: () => access.namespace.ip(`link set dev ${port} type bridge_slave isolated on`),
    /** As a fault in the access network does: the host's link stays up. */
    cutOff: (cut: boolean) => access.namespace.ip(`link set dev ${port} type bridge_slave state ${cut ? 1 : 3}`),

    /** `more` are arguments for udhcpc, and lines of dhcpcd.conf. */
    startClient(client: Client, ...more: string[]) {
      const hooks = { udhcpc: udhcpcScript, dhclient: dhclientScript, dhcpcd: dhcpcdScript };
      writeFileSync(script, hooks[client](log));
      chmodSync(script, 0o755);
      const dhcpcdLines = [
        'nodelay',
        'noipv4ll',
        'duid',
        'option domain_name_servers, classless_static_routes',
        ...more,
      ];
      writeFileSync(config, client === 'dhcpcd' ? `${dhcpcdLines.join('\n')}\n` : 'initial-interval 1;\n');
      const argv = {
        udhcpc: ['busybox', 'udhcpc', '-f', '-T', '1', '-A', '1', '-i', 'eth0', '-s', script, ...more],
        dhclient: ['dhclient', '-d', '-cf', config, '-sf', script, '-lf', join(folder, 'leases'), '--no-pid', 'eth0'],
        dhcpcd: ['dhcpcd', '--nobackground', '--debug', '--config', config, '--script', script, 'eth0'],
      }[client];
      return (running = namespace.start(client, ['unshare', '--mount', 'sh', '-ec', PRIVATE, 'sh', ...argv]));
    },

    /** As a power cut does. */
    async killClient() {
      await running?.kill();
      await namespace.run(['ip', '-4', 'address', 'flush', 'dev', 'eth0']);
    },

    run: (commands: string) => namespace.run(['busybox', 'sh', '-ec', commands]),
    async start(argv: readonly string[]) {
      const program = namespace.start(argv[0], ['busybox', ...argv]);
      return { ended: () => waitFor(`${argv[0]} to end`, () => !program.running) };
    },
  };
}
