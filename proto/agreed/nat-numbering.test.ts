import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatIpv4, parseIpv4 } from '../../protocols/ip/prefix.ts';
import { propertyOptions } from '../testing/property.ts';
import { formatPorts, NatNumbering, sharingFor } from './nat-numbering.ts';

const numbering = (ports: number, ...cidrs: string[]) =>
  new NatNumbering([
    {
      pool: 'default',
      firstInside: parseIpv4('100.64.0.0'),
      size: 2 ** 14,
      sharing: sharingFor(ports),
      ports,
      public: cidrs,
    },
  ]);

// ISPs answer the police from these. A released row never changes.
test.each([
  [1008, ['203.0.113.0/24'], '100.64.0.0', '203.0.113.0:1024-2031'],
  [1008, ['203.0.113.0/24'], '100.64.0.2', '203.0.113.0:3040-4047'],
  [1008, ['203.0.113.0/24'], '100.64.0.63', '203.0.113.0:64528-65535'],
  [1008, ['203.0.113.0/24'], '100.64.0.64', '203.0.113.1:1024-2031'],
  [1008, ['203.0.113.0/24'], '100.64.63.254', '203.0.113.255:63520-64527'],
  [1008, ['203.0.113.128/25', '192.0.2.0/24'], '100.64.32.1', '192.0.2.0:2032-3039'],
  [1500, ['198.18.0.0/23'], '100.64.1.33', '198.18.0.9:2524-4023'],
  [100, ['203.0.113.0/24'], '100.64.5.255', '203.0.113.5:26524-26623'],
  [64_512, ['198.18.0.0/18'], '100.64.5.9', '198.18.5.9:1024-65535'],
])('at %d ports of %j, %s is %s', (ports, cidrs, inside, outside) => {
  const binding = numbering(ports, ...cidrs).bindingOf(parseIpv4(inside))!;
  expect(`${formatIpv4(binding.address)}:${formatPorts(binding)}`).toBe(outside);
});

test("a port leads back to its subscriber, and one outside every range is nobody's", async () => {
  await fc.assert(
    fc.property(fc.integer({ min: 8, max: 16_128 }), fc.nat(2 ** 14 - 1), fc.nat(), (ports, offset, pick) => {
      const nat = numbering(ports, '192.0.2.0/30', '198.18.0.0/20');
      const inside = parseIpv4('100.64.0.0') + offset;
      const { address, firstPort } = nat.bindingOf(inside)!;
      expect(nat.insideOf(address, firstPort + (pick % ports))).toEqual({ inside, pool: 'default' });
      expect(firstPort + ports).toBeLessThanOrEqual(0x10000);
      expect([nat.insideOf(address, 1023), nat.insideOf(address, 1024 + sharingFor(ports) * ports)]).toEqual([
        undefined,
        undefined,
      ]);
      expect([nat.bindingOf(inside + 2 ** 14), nat.isPublic(parseIpv4('198.18.15.255'))]).toEqual([null, false]);
    }),
    propertyOptions(),
  );
});
