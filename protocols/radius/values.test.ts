import { expect, test } from 'vitest';
import { readRoute, readRouteMetric } from './values.ts';

test.each([
  ['192.0.2.8/255.255.255.248', '192.0.2.8/29'],
  ['192.0.2.9/255.255.255.248 0.0.0.0 20', '192.0.2.8/29'],
  ['192.0.2.9/255.255.255.255 100.64.0.9', '192.0.2.9/32'],
  ['  192.0.2.8/029\t0.0.0.0  1 ', '192.0.2.8/29'],
])('the route %j', (text, prefix) => {
  expect(readRoute(Buffer.from(text), 4)).toBe(prefix);
});

test.each([
  ['192.0.2.8/0.0.0.7', 4, 'not a netmask'],
  ['192.0.2.8/255.0.255.0', 4, 'not a netmask'],
  ['192.0.2.8/0.0.0.0', 4, 'cannot be routed'],
  ['192.0.2.8/255.255.248', 4, 'IPv4 prefix'],
  ['2001:db8::/255.255.0.0', 6, 'IPv6 prefix'],
] as const)('%j is no route', (text, family, problem) => {
  expect(() => readRoute(Buffer.from(text), family)).toThrow(problem);
});

test.each([
  ['192.0.2.8/29', 0],
  ['192.0.2.8/29 0.0.0.0', 0],
  ['192.0.2.8/29 0.0.0.0 20', 20],
  ['192.0.2.0/24 192.0.2.1 1 2 -1 3 400', 1],
  ['192.0.2.8 255.255.255.248 0.0.0.0 7', 7],
  ['192.0.2.8/29 5', 5],
  ['2001:db8:7::/48 :: 30', 30],
  ['192.0.2.8/29 0.0.0.0 99999999999', 0xffff_ffff],
])('the metric of %j', (text, metric) => {
  expect(readRouteMetric(Buffer.from(text))).toBe(metric);
});
