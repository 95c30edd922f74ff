import { expect, test } from 'vitest';
import type { Link } from '../../native/links.ts';
import { describeShortage } from './drivers.ts';
import { accessStack, exitsOf, takesRedirect, uplinkStack, type Survey } from './stacks.ts';

const [BOND, OUTER, INNER] = [10, 20, 21];
const link = (index: number, fields: Partial<Link> = {}) =>
  ({ index, kind: '', carrier: true, parent: 0, master: 0, xdpMode: 'None', ...fields }) as Link;
const vlan = (index: number, parent: number, tag: number) => link(index, { kind: 'vlan', parent, tag });
const indexes = (links: readonly Link[]) => links.map(({ index }) => index);

/** Two stacked VLAN devices on a bond of three hooked ports, on a kernel that does not name redirect targets. */
function node(mode: string, changes: Partial<Survey> = {}, ports: Partial<Link> = {}) {
  const slave = (index: number, fields: Partial<Link> = {}) =>
    link(index, { master: BOND, slave: 'active', xdpMode: 'Native', ...ports, ...fields });
  const bond = link(BOND, { kind: 'bond', bond: { mode, hashesVlanAndMac: false } });
  const uplink = vlan(INNER, OUTER, 0x8100_0064);
  const links = [slave(1), slave(2), slave(3, { carrier: false }), bond, vlan(OUTER, BOND, 0x88a8_0007), uplink];
  const facts = { redirectTargets: undefined, addressed: new Set<number>(), hooked: new Set([1, 2, 3]) };
  return { bond, uplink, survey: { links, ...facts, namedHooksOnly: false, ...changes } };
}

test('the ports under a bond or an uplink VLAN are hooked, and its tags go from the outermost', () => {
  const { bond, uplink, survey } = node('802.3ad');
  expect(indexes(accessStack(bond, survey).hooks)).toEqual([1, 2, 3]);
  expect(indexes(uplinkStack(uplink, survey).hooks)).toEqual([1, 2, 3]);
  expect(uplinkStack(uplink, survey).tags).toEqual([0x88a8_0007, 0x8100_0064]);
});

test.each<[string, Partial<Survey>, Partial<Link>]>([
  ['a worker of 0.1.0 is on the node', { namedHooksOnly: true }, {}],
  ["its ports have somebody else's program", { hooked: new Set() }, {}],
  ['its ports do not show frames as on the wire', {}, { kind: 'macvlan' }],
])('an uplink VLAN is hooked itself when %s', (_, changes, ports) => {
  const { uplink, survey } = node('802.3ad', changes, ports);
  expect(uplinkStack(uplink, survey)).toMatchObject({ tags: [], hooks: [uplink] });
});

test.each([
  ['802.3ad', [1, 2]],
  ['active-backup', [BOND]],
  ['balance-alb', []],
])('tagged frames leave a bond in mode %s by %j', (mode, exits) => {
  const { uplink, survey } = node(mode);
  expect(indexes(exitsOf(uplinkStack(uplink, survey), survey))).toEqual(exits);
});

test('a bond with generic slaves takes no frames from native XDP', () => {
  const { bond, survey } = node('802.3ad', {}, { xdpMode: 'Generic' });
  expect(takesRedirect(bond, survey)).toBe(false);
});

test('fewer queues than CPUs are named, and are a fault where the driver drops frames for it', () => {
  expect(describeShortage('eth0', 'i40e', 8, 8)).toBeUndefined();
  expect(describeShortage('eth0', 'igb', 8, 32)).toMatchObject({
    drops: false,
    text: expect.stringContaining('8 queues for 32 CPUs'),
  });
  expect(describeShortage('eth0', 'mlx5_core', 8, 32)).toMatchObject({
    drops: true,
    text: expect.stringContaining('ethtool -L eth0 combined 32'),
  });
});
