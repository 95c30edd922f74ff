// Small XDP programs that play the other parties: a foreign hook, a baseline, a sink and a subscriber's PPPoE driver.
import { machine } from 'node:os';
import { join } from 'node:path';
import type { ForwardingEntry } from '../../../dataplane/forwarding/forwarder.ts';
import { groupMac } from '../../../proto/agreed/group-mac.ts';
import { formatMac } from '../../../protocols/ip/mac.ts';
import { run } from '../../../tools/lab/command.ts';
import { link } from '../../../tools/lab/links.ts';
import type { Namespace } from '../../../tools/lab/namespace.ts';
import { startRemote } from '../../../tools/lab/remote.ts';
import { INTERNET, type AccessNetwork } from '../../../tools/lab/site.ts';
import { ip, pppoe, udp } from './packets.ts';
import { GROUP, MAC_PREFIX, sentBy, type subscriber } from './rig.ts';
import type { StreamOptions, openStream } from './stream.ts';

async function indexOf(namespace: Namespace, name: string): Promise<number> {
  return Number.parseInt(await namespace.ip(`link show dev ${name}`));
}

async function compile(namespace: Namespace, name: string, defines: Record<string, number | string>): Promise<string> {
  const object = join(namespace.lab.folder(name), `${name}.o`);
  const options = [
    `-I/usr/include/${machine()}-linux-gnu`,
    ...Object.entries(defines).map(([key, value]) => `-D${key}=${value}`),
  ];
  await run([
    'clang',
    '-O2',
    '-g',
    '-mcpu=v3',
    '-target',
    'bpf',
    ...options,
    '-c',
    join(import.meta.dirname, `${name}.bpf.c`),
    '-o',
    object,
  ]);
  return object;
}

/** Attaches a program that redirects every frame, or else drops it, as somebody else's tool would. */
export async function attachBare(namespace: Namespace, name: string, redirectTo?: string): Promise<void> {
  const object = await compile(namespace, 'bare', { TARGET: redirectTo ? await indexOf(namespace, redirectTo) : 0 });
  await namespace.ip(`link set dev ${name} xdpdrv object ${object} section xdp`);
}

/** A source of upstream packets on core 0, and their sinks. `first` is on two tags. */
export async function startStream(
  namespace: Namespace,
  { first, ...options }: Omit<StreamOptions, 'object' | 'frame'> & { first: ForwardingEntry & { group?: number } },
) {
  const packet = ip({ from: first.ipv4!, to: INTERNET.ipv4, body: udp(22) });
  const frame = pppoe(groupMac(MAC_PREFIX, first.group ?? GROUP), first.mac, first, packet).toString('hex');
  return startRemote<ReturnType<typeof openStream>>(namespace, {
    name: 'stream',
    module: join(import.meta.dirname, 'stream.ts'),
    factory: 'openStream',
    options: { ...options, frame, object: await compile(namespace, 'sink', {}) },
    wrapper: ['taskset', '--cpu-list', '0'],
  });
}

/** A namespace whose own IP stack is at the end of the session. A site takes one. */
export async function startHome(
  { subscribers }: AccessNetwork,
  entry: ReturnType<typeof subscriber>,
): Promise<Namespace> {
  const home = await subscribers.lab.namespace('home');
  await link(home, 'ppp0', subscribers, 'host', entry.mtu);
  await home.ip(
    `link set ppp0 arp off address ${formatMac(entry.mac)}`,
    `address add ${entry.ipv4}/32 dev ppp0`,
    `address add ${entry.ipv6}/128 dev ppp0`,
    'route add default dev ppp0',
    'route add ::/0 dev ppp0',
  );
  const object = await compile(subscribers, 'relay', {
    HEADER: sentBy(entry, Buffer.alloc(0)).join(),
    WIRE: await indexOf(subscribers, 'eth0'),
    HOST: await indexOf(subscribers, 'host'),
  });
  await subscribers.ip(
    `link set dev host xdpdrv object ${object} program to_wire`,
    `link set dev eth0 xdpdrv object ${object} program to_host`,
  );
  return home;
}
