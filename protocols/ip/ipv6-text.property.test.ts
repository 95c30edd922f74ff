import * as fc from 'fast-check';
import ipaddr from 'ipaddr.js';
import { expect, test } from 'vitest';
import { propertyOptions } from '../../proto/testing/property.ts';
import { ipv6Fields } from './ipv6-text.ts';

test('every spelling of an address gives the fields that ipaddr.js reads', async () => {
  await fc.assert(
    fc.property(fc.ipV6(), fc.boolean(), fc.constantFrom('', '/64'), (text, upper, length) => {
      // ipaddr.js takes "::1.2.3.4" for an IPv4-mapped address, which RFC 4291 does not.
      fc.pre(!/^::[\d.]+$/.test(text));
      expect(ipv6Fields((upper ? text.toUpperCase() : text) + length)).toEqual(ipaddr.IPv6.parse(text).parts);
    }),
    propertyOptions(500),
  );
});

test.each([
  ['::', [0, 0, 0, 0, 0, 0, 0, 0]],
  ['::1', [0, 0, 0, 0, 0, 0, 0, 1]],
  ['::1.2.3.4', [0, 0, 0, 0, 0, 0, 0x102, 0x304]],
  ['2001:db8::/32', [0x2001, 0xdb8, 0, 0, 0, 0, 0, 0]],
  ['1:2:3:4:5:6::8', [1, 2, 3, 4, 5, 6, 0, 8]],
])('%s', (text, fields) => expect(ipv6Fields(text)).toEqual(fields));
