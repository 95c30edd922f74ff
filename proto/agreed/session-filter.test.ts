import { expect, test } from 'vitest';
import { compileFilter } from './session-filter.ts';

const session = {
  user: 'ann',
  mac: 9,
  vlans: [7, 100],
  group: 1,
  sessionId: 5,
  circuitId: 'dslam 1/2',
  ipv4: '200.64.0.5',
  ipv6Prefix: '2001:db8:1:2::/64',
  delegatedPrefix: '2001:db8:100::/56',
};

test.each([
  [null, true],
  [{ user: 'ann', mac: 9, circuitId: 'dslam 1/2' }, true],
  [{ user: 'ann', mac: 8 }, false],
  [{ vlans: [7] }, true],
  [{ vlans: [7, 101] }, false],
  [{ vlans: [100] }, false],
  [{ vlans: [0] }, false],
  [{ address: '200.64.0.5' }, true],
  [{ address: '200.64.0.4/31' }, true],
  [{ address: '200.64.0.6/31' }, false],
  [{ address: '0.0.0.0/0' }, true],
  [{ address: '2001:db8:1:2::99' }, true],
  [{ address: '2001:db8:100:ff::1' }, true],
  [{ address: '2001:db8:100:100::1' }, false],
])('the filter %j gives %s', (filter, matches) => {
  expect(compileFilter(filter)(session)).toBe(matches);
});

test('VLAN 0 is untagged, and a session without an address is in no prefix', () => {
  expect(compileFilter({ vlans: [0] })({ ...session, vlans: [] })).toBe(true);
  expect(compileFilter({ address: '0.0.0.0/0' })({ ...session, ipv4: '' })).toBe(false);
});
