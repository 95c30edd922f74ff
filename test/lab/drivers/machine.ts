// A guest with NICs that Linux's own drivers run, and the switch that they are cabled to.
//
//   igb0, …, vmx0, vmx1, vio0  ──  to-igb0, …, to-vio0   access-trunk  ── the lab's access switch
//   mgmt0                          (namespace "switch")  uplink-trunk  ── the lab's uplink network
//
// The switch is in the guest because the host's kernel may lack bonding and VLANs.
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { run } from '../../../tools/lab/command.ts';
import { virtioNic, type Guest } from '../guest.ts';
import type { RoutedSite } from '../routed-site.ts';
import { runHostScript, startServerGuest } from '../server-guest.ts';

export const NICS = ['igb0', 'igb1', 'igb2', 'igb3', 'igb4', 'vmx0', 'vmx1', 'vio0'] as const;
export type Nic = (typeof NICS)[number];

// LACP runs only on a link whose speed is known.
const VIRTIO = 'virtio-net-pci,speed=1000,duplex=full';
const MODELS: Record<string, string> = { igb: 'igb', vmx: 'vmxnet3', vio: VIRTIO };

export const MANAGEMENT_ADDRESS = '172.31.0.21';
const DEVICES = ['uplink-trunk', 'mgmt0', ...NICS, ...NICS.map((nic) => `to-${nic}`)];

const macOf = (device: string) => `52:54:01:00:00:${(16 + DEVICES.indexOf(device)).toString(16)}`;

export interface MachineOptions {
  /** A kernel series. Default: that of Debian's own kernel. */
  readonly linux?: string;
  /** 1. The others start offline, since QEMU can hang or crash if a second CPU runs while NICs are probed. */
  readonly cpus?: number;
}

export interface Machine {
  readonly guest: Guest;
  /** Runs a shell script on the node, with this machine's programs. */
  run(script: string): Promise<string>;
  /** The same, on the switch. */
  onSwitch(script: string): Promise<string>;
  /** Plugs every cable in and has the drivers probe the NICs anew, so that no name or setting is left. */
  resetNics(): Promise<void>;
  /** Pulls a NIC's cable, or puts it back. */
  setCable(nic: Nic, plugged: boolean): Promise<void>;
}

export async function startMachine(site: RoutedSite, { linux, cpus = 1 }: MachineOptions): Promise<Machine> {
  const monitor = join(site.hub.lab.folder('qemu'), 'monitor');
  const emulator = await run([join(import.meta.dirname, '../guest/emulator')], { timeoutMs: 600_000 });
  const qemu = [
    ...`-smp ${cpus} -cpu max,-avx,-avx2 -global virtio-net-pci.ctrl_vlan=off -qmp unix:${monitor},server=on,wait=off`.split(
      ' ',
    ),
    ...virtioNic('uplink', await borrowTap(site, 'uplinks'), macOf('uplink-trunk')),
    ...virtioNic('management', await borrowTap(site, 'management'), macOf('mgmt0')),
    ...NICS.flatMap(cabledNic),
  ];
  const guest = await startServerGuest(site.access, qemu, {
    emulator: emulator.trim(),
    linux,
    append: 'maxcpus=1',
    modules: ['igb', 'vmxnet3', 'bonding', 'bridge', 'vrf'],
  });
  // Workers outside raise their own priority so, and would starve the one inside. Not every kernel has autogroups.
  await writeFile(`/proc/${guest.machine.child.pid}/autogroup`, '-10').catch(() => undefined);
  let virtio = '';
  const machine: Machine = {
    guest,
    run: (script) => runHostScript(guest, script),
    onSwitch: (script) => runHostScript(guest, script, 'nsenter --net=/run/netns/switch'),
    async resetNics() {
      for (const nic of NICS) await machine.setCable(nic, true);
      await guest.run(`
        for device in /sys/bus/pci/drivers/igb/0000:* /sys/bus/pci/drivers/vmxnet3/0000:* ${virtio}; do
          echo \${device##*/} >\${device%/*}/unbind
          echo \${device##*/} >\${device%/*}/bind
        done
        nameif ${NICS.map((nic) => `${nic} ${macOf(nic)}`).join(' ')}`);
    },
    async setCable(nic, plugged) {
      for (const name of [nic, `to-${nic}`]) await tellQemu(monitor, 'set_link', { name, up: plugged });
    },
  };
  await nameDevices(machine);
  virtio = `/sys/bus/virtio/drivers/virtio_net/${(await guest.run('basename $(readlink /sys/class/net/vio0/device)')).trim()}`;
  return machine;
}

/** QEMU runs beside the access switch, and can open only the taps there. */
async function borrowTap(site: RoutedSite, network: 'uplinks' | 'management'): Promise<string> {
  const { namespace } = site.access;
  await namespace.ip(`link add name ${network} up type bridge mcast_snooping 0`);
  await site[network].plug(namespace, `to-${network}`);
  await namespace.ip(
    `link set dev to-${network} master ${network}`,
    `tuntap add dev tap-${network} mode tap`,
    `link set dev tap-${network} master ${network} up`,
  );
  return `tap-${network}`;
}

function cabledNic(nic: Nic, hub: number): string[] {
  const end = (id: string, model: string) => [
    '-netdev',
    `hubport,id=cable-${id},hubid=${hub}`,
    '-device',
    `${model},id=${id},netdev=cable-${id},mac=${macOf(id)},romfile=`,
  ];
  return [...end(nic, MODELS[nic.slice(0, 3)]!), ...end(`to-${nic}`, VIRTIO)];
}

async function nameDevices({ guest, run: onNode, onSwitch }: Machine): Promise<void> {
  await guest.run(`
    echo -bond0 >/sys/class/net/bonding_masters
    echo 0 >/proc/sys/net/ipv6/conf/default/accept_dad
    echo 1 >/proc/sys/net/ipv4/conf/all/arp_ignore
    ip link set eth0 down
    nameif access-trunk ${guest.mac} ${DEVICES.map((device) => `${device} ${macOf(device)}`).join(' ')}
    ip address add ${MANAGEMENT_ADDRESS}/24 dev mgmt0
    ip link set mgmt0 up
    mount -t bpf bpf /host/sys/fs/bpf
    mkdir /run/netns
    touch /run/netns/switch`);
  const ports = ['access-trunk', 'uplink-trunk', ...NICS.map((nic) => `to-${nic}`)];
  await onNode(`
    unshare --net sh -c 'mount --bind /proc/self/ns/net /run/netns/switch'
    for port in ${ports.join(' ')}; do echo link set $port netns switch; done | ip -batch -`);
  await onSwitch(`
    for scope in default all; do echo 1 >/proc/sys/net/ipv6/conf/$scope/disable_ipv6; done
    for port in ${ports.join(' ')}; do echo link set $port mtu 9000 up; done | ip -batch -`);
}

async function tellQemu(monitor: string, execute: string, parameters: object): Promise<void> {
  const socket = connect(monitor);
  await once(socket, 'connect');
  socket.write(JSON.stringify({ execute: 'qmp_capabilities' }));
  socket.write(JSON.stringify({ execute, arguments: parameters, id: execute }));
  try {
    for await (const line of createInterface({ input: socket })) {
      const { id, error } = JSON.parse(line);
      if (error) throw new Error(`QEMU refused ${execute}: ${error.desc}`);
      if (id === execute) return;
    }
    throw new Error('the guest has stopped');
  } finally {
    socket.destroy();
  }
}
