import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { propertyOptions } from '../../proto/testing/property.ts';
import {
  coverRange,
  endOf,
  formatIpv4,
  formatPrefix,
  parseIpv4,
  parsePrefix,
  subtract,
  type Prefix,
} from './prefix.ts';

const addressesOf = (prefixes: readonly Prefix[]) =>
  prefixes.flatMap((prefix) =>
    Array.from({ length: Number(endOf(prefix) - prefix.first) }, (_, n) => Number(prefix.first) + n),
  );
const small = fc
  .tuple(fc.nat(255), fc.integer({ min: 24, max: 32 }))
  .map(([host, length]) => parsePrefix(`10.0.0.${host}/${length}`));

test('subtraction leaves exactly the addresses outside the holes', async () => {
  await fc.assert(
    fc.property(small, fc.array(small), (prefix, holes) => {
      const gone = new Set(addressesOf(holes));
      expect(addressesOf(subtract(prefix, holes))).toEqual(
        addressesOf([prefix]).filter((address) => !gone.has(address)),
      );
    }),
    propertyOptions(),
  );
});

test('a dotted quad reads back', async () => {
  await fc.assert(
    fc.property(fc.nat(2 ** 32 - 1), (value) => parseIpv4(formatIpv4(value)) === value),
    propertyOptions(),
  );
});

test('a range is covered by the fewest prefixes, and IPv6 is written as RFC 5952 says', () => {
  const { first } = parsePrefix('10.0.0.3');
  expect(coverRange(32, first, first + 7n).map(formatPrefix)).toEqual(['10.0.0.3/32', '10.0.0.4/30', '10.0.0.8/31']);
  expect(formatPrefix(parsePrefix('2001:0DB8:0:1:ff::1/64'))).toBe('2001:db8:0:1::/64');
});
