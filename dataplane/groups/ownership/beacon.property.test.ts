import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { propertyOptions } from '../../../proto/testing/property.ts';
import { BROADCAST } from '../../../protocols/ip/ethernet.ts';
import { beaconOffset, decodeBeacon, encodeBeacon } from './beacon.ts';

const key = Buffer.alloc(32, 1);
const beacons = fc.record({
  group: fc.nat(0xffff),
  epoch: fc.nat(0xffff_ffff),
  sentAt: fc.integer({ min: 0, max: 2 ** 48 - 1 }),
  portMac: fc.integer({ min: 0, max: 2 ** 48 - 1 }),
});
const stacks = fc.constantFrom([], [0x8100_0007], [0x88a8_0007, 0x8100_0064]);
const frameOf = (beacon: Parameters<typeof encodeBeacon>[1], vlans: readonly number[]) =>
  encodeBeacon(key, beacon, { source: 0x0611_2233_0001, destination: BROADCAST, vlans });

test('a beacon reads back on any VLAN stack, and only with its key', async () => {
  await fc.assert(
    fc.property(beacons, stacks, (beacon, vlans) => {
      expect(decodeBeacon(key, frameOf(beacon, vlans))).toEqual(beacon);
      expect(decodeBeacon(Buffer.alloc(32, 2), frameOf(beacon, vlans))).toBeUndefined();
    }),
    propertyOptions(),
  );
});

test('a changed bit or a short frame is refused', async () => {
  await fc.assert(
    fc.property(beacons, stacks, fc.nat(38 * 8 - 1), (beacon, vlans, bit) => {
      const frame = frameOf(beacon, vlans);
      const at = beaconOffset(frame) + (bit >> 3);
      expect(decodeBeacon(key, frame.subarray(0, at))).toBeUndefined();
      frame[at] ^= 1 << (bit & 7);
      expect(decodeBeacon(key, frame)).toBeUndefined();
    }),
    propertyOptions(),
  );
});

test('arbitrary bytes are no beacon', async () => {
  await fc.assert(
    fc.property(fc.uint8Array({ maxLength: 80, size: 'max' }), (bytes) => {
      const typed = Buffer.concat([Buffer.alloc(12), Buffer.from('88b56b626e01', 'hex'), bytes]);
      expect([decodeBeacon(key, Buffer.from(bytes)), decodeBeacon(key, typed)]).toEqual([undefined, undefined]);
    }),
    propertyOptions(),
  );
});

test('the first format stays readable, since workers of two releases hear each other', () => {
  const frame = Buffer.from(
    'ffffffffffff06112233000988b56b626e0100090000000401a3185c500002000000000101ddaf8b57b56b5b265f9b7b384d9e47',
    'hex',
  );
  expect(decodeBeacon(key, frame)).toEqual({
    group: 9,
    epoch: 4,
    sentAt: 1_800_000_000_000,
    portMac: 0x0200_0000_0001,
  });
});
