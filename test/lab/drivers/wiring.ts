// Makes the node's access0 and uplink0 out of the guest's NICs, and sets up the switch to match.
import { ROUTER, uplinkAddresses } from '../../../tools/lab/site.ts';
import { NICS, type Machine, type Nic } from './machine.ts';

export interface Port {
  readonly nics: readonly Nic[];
  /** Without it, the port is the one NIC itself. */
  readonly bond?: 'active-backup' | '802.3ad';
  readonly mtu?: number;
}

export interface Wiring {
  readonly access: Port;
  /** With `vlan`, uplink0 is a VLAN device on the port, which is then called trunk0. */
  readonly uplink: Port & { readonly vlan?: number };
  /** Becomes uplink1, the second next hop of the default routes. */
  readonly secondUplink?: Nic;
}

export const UPLINK = uplinkAddresses(11);
export const SECOND_UPLINK = { ipv4: '192.0.2.21', ipv6: '2001:db8:fffe::21' } as const;
export const SECOND_ROUTER = { ipv4: '192.0.2.1', ipv6: '2001:db8:fffe::1' } as const;

/** Each call of `ip` takes the emulator a good part of a second. */
const batch = (commands: readonly string[]) => `ip -batch - <<END\n${commands.join('\n')}\nEND\n`;
const bonding = (mode: string) =>
  `type bond mode ${mode} miimon 100${mode === '802.3ad' ? ' lacp_rate fast xmit_hash_policy layer3+4' : ''}`;

/** Takes down whatever was wired before. No worker may be running. */
export async function wire(machine: Machine, { access, uplink, secondUplink }: Wiring): Promise<void> {
  if ((await machine.guest.run('ls /sys/class/net')).includes('access0')) await unwire(machine);
  const second: Port[] = secondUplink ? [{ nics: [secondUplink] }] : [];
  await machine.onSwitch(
    batch([
      ...['access', 'uplink'].flatMap((bridge) => [
        `link add name ${bridge} up type bridge mcast_snooping 0`,
        `link set ${bridge}-trunk master ${bridge}`,
      ]),
      ...switchSide('access', access),
      ...[uplink, ...second].flatMap((port) => switchSide('uplink', port)),
    ]),
  );
  const hops = (family: 'ipv4' | 'ipv6') =>
    secondUplink ? `nexthop via ${ROUTER[family]} nexthop via ${SECOND_ROUTER[family]}` : `via ${ROUTER[family]}`;
  await machine.run(
    batch([
      ...nodeSide('access0', access),
      ...nodeSide(uplink.vlan ? 'trunk0' : 'uplink0', uplink),
      ...(uplink.vlan ? [`link add link trunk0 name uplink0 up type vlan id ${uplink.vlan}`] : []),
      ...addresses('uplink0', UPLINK),
      ...second.flatMap((port) => [...nodeSide('uplink1', port), ...addresses('uplink1', SECOND_UPLINK)]),
      `route add default ${hops('ipv4')}`,
      `route add ::/0 ${hops('ipv6')}`,
    ]),
  );
}

/** Adds NICs to the bond access0, or to the uplink's bond. */
export async function enslave(machine: Machine, role: 'access' | 'uplink', { nics, bond, vlan }: Wiring['uplink']) {
  const aggregated = nics.flatMap((nic) => [`link set to-${nic} down`, `link set to-${nic} master ${role}-lag`]);
  await machine.onSwitch(batch(bond === '802.3ad' ? aggregated : switchSide(role, { nics, vlan })));
  await machine.run(batch(nics.map((nic) => `link set ${nic} master ${vlan ? 'trunk' : role}0`)));
}

function addresses(device: string, { ipv4, ipv6 }: { ipv4: string; ipv6: string }): string[] {
  return [`address add ${ipv4}/24 dev ${device}`, `address add ${ipv6}/64 dev ${device} nodad`];
}

function nodeSide(name: string, { nics, bond, mtu = 1500 }: Port): string[] {
  if (!bond) return [`link set ${nics[0]} name ${name}`, `link set ${name} mtu ${mtu} up`];
  return [
    `link add name ${name} mtu ${mtu} ${bonding(bond)}`,
    ...nics.map((nic) => `link set ${nic} master ${name}`),
    `link set ${name} up`,
  ];
}

/** A link aggregation on the switch is called access-lag or uplink-lag. */
function switchSide(bridge: string, { nics, bond, vlan }: Wiring['uplink']): string[] {
  const commands: string[] = [];
  let ports = nics.map((nic) => `to-${nic}`);
  if (bond === '802.3ad') {
    const lag = `${bridge}-lag`;
    commands.push(
      `link add name ${lag} mtu 9000 ${bonding(bond)}`,
      ...ports.flatMap((port) => [`link set ${port} down`, `link set ${port} master ${lag}`]),
      `link set ${lag} up`,
    );
    ports = [lag];
  }
  if (vlan) {
    commands.push(...ports.map((port) => `link add link ${port} name ${port}.${vlan} up type vlan id ${vlan}`));
    ports = ports.map((port) => `${port}.${vlan}`);
  }
  return [...commands, ...ports.map((port) => `link set ${port} master ${bridge}`)];
}

async function unwire(machine: Machine): Promise<void> {
  const removeVirtual = `for kind in vlan bond bridge; do
    ip -brief link show type $kind | while read -r name _; do echo link delete \${name%@*}; done
  done | ip -batch -`;
  await machine.onSwitch(`${removeVirtual}\n${batch(NICS.map((nic) => `link set to-${nic} up`))}`);
  await machine.run(removeVirtual);
  await machine.resetNics();
}
