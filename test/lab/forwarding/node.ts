// A node with two links, and what its data path does with a subscriber's packets.
import { expect } from 'vitest';
import type { Lab } from '../../../tools/lab/lab.ts';
import { link } from '../../../tools/lab/links.ts';
import type { Namespace } from '../../../tools/lab/namespace.ts';
import { INTERNET, addressRouter, addressUplink } from '../../../tools/lab/site.ts';
import { PPP, ip, ipFrame, lcp } from './packets.ts';
import { pinRouter, sentBy, subscriber, type RemoteForwarder } from './rig.ts';

export const FORWARDS = ['upstream_redirected', 'downstream_redirected', 'echo_answered'];
export const ONLY_DECAPSULATES = ['upstream_redirected', '', 'drop_not_owned'];
export const SILENT = ['drop_not_owned', '', 'drop_not_owned'];

export const eventually = <T>(probe: () => Promise<T>) => expect.poll(probe, { timeout: 90_000, interval: 100 });

export async function createNode(lab: Lab) {
  const [node, internet] = await Promise.all([lab.namespace('node'), lab.namespace('outside')]);
  await Promise.all([link(node, 'access0', internet, 'line', 1516), link(node, 'uplink0', internet, 'uplink')]);
  await Promise.all([
    addressUplink(node, 1),
    addressRouter(internet),
    internet.sysctl({ 'ipv6/conf/line/disable_ipv6': 1 }),
  ]);
  return { node, internet, macs: await pinRouter({ gateway: node, internet }) };
}

/** The verdicts on an upstream packet, a downstream packet and an echo. */
export async function treatment(worker: RemoteForwarder, entry = subscriber(1)): Promise<string[]> {
  return [
    (await worker.run('access0', sentBy(entry, ip({ from: entry.ipv4, to: INTERNET.ipv4 })))).verdict,
    (await worker.run('uplink0', ipFrame(0, 0, ip({ from: INTERNET.ipv4, to: entry.ipv4 })))).verdict,
    (await worker.run('access0', sentBy(entry, lcp(9, 1), PPP.lcp))).verdict,
  ];
}

export const programOn = async (node: Namespace, name: string) =>
  /prog\/xdp id (\d+)/.exec(await node.ip(`link show ${name}`))?.[1];
