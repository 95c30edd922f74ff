// Workers of different releases on one node's maps.
import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SHARED_MAPS, type MapName } from '../../dataplane/forwarding/maps/catalogue.ts';
import type { Namespace } from '../../tools/lab/namespace.ts';
import { FORWARDS, createNode, eventually, treatment } from '../lab/forwarding/node.ts';
import { startForwarder, subscriber } from '../lab/forwarding/rig.ts';
import { buildRelease, describeWithRelease } from '../lab/release.ts';

const alice = subscriber(1);

/** The types that each map's contents follow, and their digest at each version. A released digest never changes. */
const LAYOUTS: Record<MapName, [types: string[], digests: Record<number, string>]> = {
  nodes: [['constant', 'node', 'node_flag', 'port', 'port_flag', 'seat'], { 1: '9392f532' }],
  groups: [['group'], { 1: '883e6465' }],
  uploads: [['direction', 'direction_flag'], { 1: '62d6c010' }],
  downloads: [['direction', 'direction_flag'], { 1: '62d6c010' }],
  details: [['detail'], { 1: '4d06894a' }],
  tenants: [[], { 1: '4f53cda1' }],
  session_index: [['constant'], { 1: '72ca07e7' }],
  trie: [['trie_key', 'key_kind'], { 1: '3194d800' }],
  trie_lists: [['trie_list_key', 'trie_key'], { 1: '4a24f66e' }],
  denied: [['trie_key', 'key_kind'], { 1: '3194d800' }],
  senders: [[], { 1: '4f53cda1' }],
  verdicts: [['verdict'], { 1: 'b2b965eb' }],
  more_verdicts: [[], { 1: '4f53cda1' }],
  error_limits: [['error_limit'], { 1: 'f02a4f59' }],
  stacked_ports: [['stacked_key', 'port', 'port_flag'], { 1: '9a132416' }],
  vlan_exits: [['vlan_exit'], { 1: '66abd32c' }],
  refusals: [['refusal_key', 'refusals'], { 1: 'e3975795' }],
  spreading: [['spreading'], { 1: '16b084e8' }],
  core_queues: [[], { 1: '4f53cda1' }],
  fallbacks: [['fallback'], { 1: '62ea1665' }],
  rule_pages: [['page_key', 'rule_page', 'rule', 'filter_flag'], { 1: 'a342b601' }],
  services: [['services'], { 1: '4af473da' }],
  nat_tables: [['nat_layout', 'nat_header', 'nat_cell', 'nat_protocol', 'nat_state'], { 1: '16b7aaab' }],
  nat_fragments: [['fragment_key'], { 1: 'a45ea284' }],
  shapers: [['shaper'], { 1: 'e60979d3' }],
  bursts: [['burst'], { 1: '5e441510' }],
  pacers: [['pacer', 'pacer_role'], { 1: '42f617a4' }],
  session_drops: [['drops', 'own_drop'], { 1: '8f22e327' }],
  traffic: [['traffic_key'], { 1: 'ce5c5966' }],
  vrf_ports: [[], { 1: '4f53cda1' }],
  route_holders: [['route_holder_key', 'route_holder'], { 1: 'ea8cc17d' }],
  seat_extras: [['seat_extra'], { 1: 'f7e44820' }],
};

/** Put since into padding and spare bits, which an older worker never reads, and whose flag it clears. */
const ADDED = new Set([
  'direction.filter',
  'direction_flag.DIRECTION_FILTERED',
  'direction_flag.DIRECTION_ROUTED',
  'direction_flag.DIRECTION_IPOE',
  'direction_flag.DIRECTION_SHAPED',
  'direction_flag.DIRECTION_BURSTS',
  'key_kind.KIND_HOST',
  'detail.table',
  'direction_flag.DIRECTION_NAT',
  ...['address', 'first_port', 'ports', 'refused', 'changed'].map((name) => `detail.nat_${name}`),
]);

const tagOn = async (node: Namespace) => /prog\/xdp id .* tag (\w+)/.exec(await node.ip('link show access0'))![1];
const folderIn = (bpfDir: string) =>
  join(
    bpfDir,
    readdirSync(bpfDir).find((name) => name.startsWith('net'))!,
  );

describeWithRelease("a node's maps", [], (lab) => {
  test('keep their layouts for as long as their versions', async () => {
    const { types } = await import('../../dataplane/forwarding/maps/layout.ts');
    for (const [name, [typeNames, digests]] of Object.entries(LAYOUTS)) {
      const members = (type: string) =>
        Object.entries(types[type]!).filter(([member]) => !ADDED.has(`${type}.${member}`));
      const layout = JSON.stringify(typeNames.map((type) => members(type).map(([, value]) => value)));
      const digest = createHash('sha256').update(layout).digest('hex').slice(0, 8);
      expect.soft(digest, name).toBe(digests[SHARED_MAPS[name as MapName].version]);
    }
  });

  test('gain those of a new release under running workers of the last one, and last through a rollback', async () => {
    const [{ node }, bpfDir, { root }] = await Promise.all([createNode(lab()), lab().bpfFolder(), buildRelease()]);
    const old = await startForwarder(node, { bpfDir, root });
    await old.serve([alice]);
    expect(await treatment(old)).toEqual(FORWARDS);
    const maps = join(folderIn(bpfDir), 'maps-1');
    const inodes = () => Object.fromEntries(readdirSync(maps).map((pin) => [pin, statSync(join(maps, pin)).ino]));
    const [before, oldProgram] = [inodes(), await tagOn(node)];

    const newcomer = await startForwarder(node, { bpfDir });
    const [after, newProgram] = [inodes(), await tagOn(node)];
    expect(before).not.toHaveProperty('seat_extras');
    expect(after).toMatchObject({ ...before, seat_extras: expect.any(Number) });
    expect(newProgram).not.toBe(oldProgram);
    expect(await treatment(newcomer)).toEqual(FORWARDS);
    expect(await old.group().counters(alice.sessionId)).toMatchObject({ packetsIn: 2, packetsOut: 2 });

    // It puts its own program on the hooks, which knows none of the new maps.
    const restarted = await startForwarder(node, { bpfDir, root });
    await eventually(() => tagOn(node)).toBe(newProgram);

    await newcomer.close();
    const returner = await startForwarder(node, { bpfDir });
    expect(inodes()).toMatchObject(before);
    expect(inodes().seat_extras).not.toBe(after.seat_extras);
    expect(await treatment(returner)).toEqual(FORWARDS);
    for (const worker of [returner, restarted, old]) await worker.close();
    expect(readdirSync(bpfDir).filter((name) => name.startsWith('net'))).toEqual([]);
  });

  test('take a new version of a side map live, and of a core map only on an empty node', async () => {
    const [{ node }, bpfDir] = await Promise.all([createNode(lab()), lab().bpfFolder()]);
    const running = await startForwarder(node, { bpfDir });
    await running.serve([alice]);
    const maps = join(folderIn(bpfDir), 'maps-1');
    renameSync(join(maps, 'senders'), join(maps, 'senders-v0'));
    const newcomer = await startForwarder(node, { bpfDir });
    expect(readdirSync(maps).filter((pin) => pin.startsWith('senders'))).toEqual(['senders']);
    expect(await treatment(newcomer)).toEqual(FORWARDS);
    await newcomer.close();

    renameSync(join(maps, 'details'), join(maps, 'details-v2'));
    await expect(startForwarder(node, { bpfDir })).rejects.toThrow(/version 2 of the map details, .*drain the node/);
    mkdirSync(join(folderIn(bpfDir), 'maps-0'));
    await expect(startForwarder(node, { bpfDir })).rejects.toThrow(/use map layout 0, .*drain the node/);
    expect(await treatment(running)).toEqual(FORWARDS);
    await running.driver.process.kill();
    const successor = await startForwarder(node, { bpfDir });
    expect(await successor.driver.state()).toMatchObject({ serving: true, problems: [] });
  });
});
