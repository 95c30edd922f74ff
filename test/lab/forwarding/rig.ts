// The data path by itself in a lab: forwarders without workers, and taps that send and catch single frames.
import { join } from 'node:path';
import type { ForwardingEntry, GroupForwarding } from '../../../dataplane/forwarding/forwarder.ts';
import { groupMac } from '../../../proto/agreed/group-mac.ts';
import { packageRoot } from '../../../proto/package-root.ts';
import { formatMac, parseMac } from '../../../protocols/ip/mac.ts';
import type { Namespace } from '../../../tools/lab/namespace.ts';
import { startRemote, type Remote } from '../../../tools/lab/remote.ts';
import { INTERNET, ROUTER, type Site } from '../../../tools/lab/site.ts';
import { waitFor } from '../../../tools/lab/wait.ts';
import type { Config, Driver } from './driver.ts';
import { PPP, ip, ipFrame, lcp, pppoe } from './packets.ts';
import type { openTap } from './tap.ts';

export const MAC_PREFIX = 0x02b0b1b2;
export const GROUP = 7;
export const GROUP_MAC: number = groupMac(MAC_PREFIX, GROUP);
export const GATEWAY = '100.64.0.1';
export const BLOCKS = ['100.64.1.0/24', '2001:db8:1::/48', '2001:db8:1000::/40'];
/** Stands for a cluster's pods and services. */
export const DENIED = ['10.244.0.0/16', '10.96.0.0/12', 'fd00:10::/32'];
/** What a worker's pod has, and no more. */
export const POD_CAPABILITIES = ['setpriv', '--bounding-set', '-all,+net_admin,+net_raw,+bpf,+perfmon'];

export function config({ server, pool }: Partial<Config> = {}): Config {
  return {
    server: {
      macPrefix: MAC_PREFIX,
      discovery: { maxPayload: 1492 },
      ipv4: { gateway: GATEWAY },
      ipv6: {},
      ...server,
      forwarding: { clampMss: true, denyTo: DENIED, ...server?.forwarding },
    },
    pool: { access: 'access0', uplink: 'uplink0', maxSessionsPerNode: 1024, ...pool },
  };
}

/** The nth subscriber of the group, up to 255, with both families. */
export function subscriber(
  n: number,
  changes: Partial<ForwardingEntry> = {},
): ForwardingEntry & { ipv4: string; ipv6: string } {
  const hex = n.toString(16).padStart(2, '0');
  return {
    sessionId: 0x1000 + n,
    mac: 0x02aa_0000_0000 + n,
    vlans: [],
    threeCom: false,
    mtu: 1492,
    magic: 0x1234_5678,
    prefixes: [`2001:db8:1:${hex}::/64`, `2001:db8:1000:${hex}00::/56`],
    upload: 0,
    download: 0,
    ...changes,
    ipv4: changes.ipv4 ?? `100.64.1.${n}`,
    ipv6: `2001:db8:1:${hex}::2`,
  };
}

export const sentBy = (entry: ForwardingEntry, payload: Buffer, protocol?: number): Buffer =>
  pppoe(GROUP_MAC, entry.mac, entry, payload, protocol);
export const sentTo = (entry: ForwardingEntry, payload: Buffer, protocol?: number): Buffer =>
  pppoe(entry.mac, GROUP_MAC, entry, payload, protocol);

function start<Local>(
  namespace: Namespace,
  name: string,
  factory: string,
  options: object,
  wrapper?: readonly string[],
  root = packageRoot,
) {
  return startRemote<Local>(namespace, {
    name,
    module: join(root, 'test/lab/forwarding', `${name}.ts`),
    factory,
    options,
    wrapper,
  });
}

export interface StartOptions extends Partial<Config> {
  readonly bpfDir?: string;
  readonly wrapper?: readonly string[];
  /** The checkout of another release, to run its forwarder. */
  readonly root?: string;
}

export async function startForwarder(
  node: Namespace,
  { bpfDir = '/nonexistent', wrapper, root, ...changes }: StartOptions = {},
) {
  const driver = await start<Driver>(node, 'driver', 'openDriver', { ...config(changes), bpfDir }, wrapper, root);
  const group = (id = GROUP) =>
    new Proxy(
      {},
      {
        get:
          (_, method: keyof GroupForwarding) =>
          (...values: unknown[]) =>
            driver.group(id, method, ...values),
      },
    ) as Remote<GroupForwarding>;
  return {
    driver,
    group,
    async run(name: string, frame: Buffer) {
      const { action, verdict, hex } = await driver.testRun(name, frame.toString('hex'));
      return { action, verdict, frame: Buffer.from(hex, 'hex') };
    },
    /** The cache lines that a session's packets write: both ways, both families, and a control frame. */
    linesWrittenFor(entry: ReturnType<typeof subscriber>) {
      const frames = (['ipv4', 'ipv6'] as const).flatMap((family) => [
        ['access0', sentBy(entry, ip({ from: entry[family], to: INTERNET[family] }))] as const,
        ['uplink0', ipFrame(0, 0, ip({ from: INTERNET[family], to: entry[family] }))] as const,
      ]);
      frames.push(['access0', sentBy(entry, lcp(11, 1), PPP.lcp)]);
      return driver.linesWritten(frames.map(([name, frame]) => [name, frame.toString('hex')] as const));
    },
    /** Owns the group, with its blocks and these sessions. */
    async serve(entries: readonly ForwardingEntry[], epoch = 2) {
      await driver.setSessions(GROUP, entries);
      await group().setBlocks(BLOCKS);
      return group().own(epoch);
    },
    async close() {
      await driver.close();
      await driver.process.kill();
    },
  };
}
export type RemoteForwarder = Awaited<ReturnType<typeof startForwarder>>;

export async function startTap(namespace: Namespace, name: string) {
  const tap = await start<ReturnType<typeof openTap>>(namespace, 'tap', 'openTap', { interface: name });
  const frames = async () => (await tap.frames()).map((hex) => Buffer.from(hex, 'hex'));
  return {
    mac: await tap.mac(),
    frames,
    clear: () => tap.clear(),
    send: (...sent: Buffer[]) => tap.send(sent.map((frame) => frame.toString('hex'))),
    awaitFrame: (what: string, matches: (frame: Buffer) => boolean) =>
      waitFor(what, async () => (await frames()).find(matches), { intervalMs: 20 }),
  };
}
export type Tap = Awaited<ReturnType<typeof startTap>>;

export async function macOf(namespace: Namespace, name: string): Promise<number> {
  const [{ address }] = JSON.parse(await namespace.run(['ip', '-json', 'link', 'show', 'dev', name])) as [
    { address: string },
  ];
  return parseMac(address)!;
}

/** Fixes the next hop, so that whether a packet takes the fast path does not depend on ARP's timing. */
export async function pinRouter({
  gateway,
  internet,
}: Pick<Site, 'gateway' | 'internet'>): Promise<{ router: number; uplink: number }> {
  const [router, uplink] = await Promise.all([macOf(internet, 'uplink'), macOf(gateway, 'uplink0')]);
  await gateway.ip(
    ...Object.values(ROUTER).map(
      (address) => `neighbour replace ${address} lladdr ${formatMac(router)} dev uplink0 nud permanent`,
    ),
  );
  return { router, uplink };
}
