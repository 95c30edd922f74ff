import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import type { AddressKind, WorkerConfig } from '../../../proto/generated/index.ts';
import { propertyOptions } from '../../../proto/testing/property.ts';
import { coverRange, formatAddress, formatPrefix, overlaps, parsePrefix } from '../../../protocols/ip/prefix.ts';
import { groupSettings } from '../settings.ts';
import { AddressBook } from './address-book.ts';
import { addressText, parseAddress } from './address-text.ts';

test('an address is read and written as ipaddr.js does it', async () => {
  const field = fc.oneof(fc.constant(0), fc.nat(0xffff));
  const ipv6 = fc
    .tuple(fc.array(field, { minLength: 8, maxLength: 8 }), fc.nat(128))
    .map(([fields, length]) => formatPrefix(parsePrefix(`${fields.map((n) => n.toString(16)).join(':')}/${length}`)));
  await fc.assert(
    fc.property(fc.oneof(fc.ipV4(), ipv6), (text) => {
      expect(parseAddress(text)).toEqual(parsePrefix(text));
      expect(addressText(parsePrefix(text))).toBe(text);
    }),
    propertyOptions(500),
  );
});

const UNITS = 32;
const unit = fc.nat(UNITS - 1);
const span = fc.tuple(unit, unit).map((ends) => [Math.min(...ends), Math.max(...ends) + 1] as const);
const step = fc.oneof(
  fc.record({ act: fc.constantFrom('take', 'mark', 'release', 'callIn'), unit }),
  fc.record({ act: fc.constant('lease'), leased: span, excluded: fc.array(span, { maxLength: 1 }) }),
  fc.record({ act: fc.constant('configure'), reserved: fc.array(unit), retired: fc.boolean() }),
);

test.each([
  ['Ipv4', '203.0.113.192/27', 32],
  ['Ipv6', '2001:db8:ffff:ffe0::/59', 64],
  ['Delegated', '2001:db8::/51', 56],
] as [AddressKind, string, number][])(
  '%s: exactly what is leased, allowed and not held is given, whatever came before',
  async (kind, cidr, unitLength) => {
    const { bits, first } = parsePrefix(cidr);
    const at = (n: number) => first + (BigInt(n) << BigInt(bits - unitLength));
    const textOf = (n: number) => formatAddress(bits, at(n)) + (bits === 32 ? '' : `/${unitLength}`);
    const cover = ([from, to]: readonly [number, number]) => coverRange(bits, at(from), at(to)).map(formatPrefix);
    const everything = Array.from({ length: UNITS }, (_, n) => textOf(n));
    const within = (cidrs: string[]) => (text: string) =>
      cidrs.some((each) => overlaps(parsePrefix(each), parsePrefix(text)));
    const settingsOf = (reserved: string[], retired: boolean) => {
      const addressPools = retired ? [] : [{ kind, name: 'default', cidrs: [cidr], unitLength, reserved }];
      return groupSettings({ server: { addressPools }, pool: { vlans: [] }, reserved: [] } as unknown as WorkerConfig);
    };

    await fc.assert(
      fc.property(fc.array(step, { maxLength: 40, size: 'max' }), (steps) => {
        const book = new AddressBook(1, settingsOf([], false), { now: () => 0, changed() {}, wanting() {} });
        const held = new Set<string>();
        let forbidden: string[] = [];
        const leased = () => everything.filter(within(book.leases.blocks.map((block) => block.cidr)));
        const free = () => {
          const barred = within([...book.leases.excluded, ...book.returning]);
          return leased().filter((text) => !held.has(text) && !forbidden.includes(text) && !barred(text));
        };
        for (const next of steps) {
          if (next.act === 'lease') {
            const owned = leased().filter((text) => held.has(text) && !within(book.returning)(text));
            const blocks = cover(next.leased).map((block) => ({ kind, pool: 'default', cidr: block, unitLength }));
            const lost = book.lease({ id: 1, version: 0, blocks, excluded: next.excluded.flatMap(cover) });
            expect(new Set(lost)).toEqual(new Set(owned).difference(new Set(leased())));
          } else if (next.act === 'configure') {
            const reserved = bits === 32 ? next.reserved.map(textOf) : [];
            book.configure(settingsOf(reserved, next.retired));
            forbidden = next.retired ? everything : reserved;
          } else if (next.act === 'take') {
            const allowed = free();
            const taken = book.take(kind);
            expect(allowed.length > 0 ? allowed : [undefined]).toContain(taken);
            if (taken) held.add(taken);
          } else if (next.act === 'mark') {
            const text = textOf(next.unit);
            expect(book.mark(kind, text)).toBe(leased().includes(text) && !within(book.returning)(text));
            held.add(text);
          } else if (next.act === 'release') {
            book.release(kind, textOf(next.unit));
            held.delete(textOf(next.unit));
          } else if (book.returning.length === 0) {
            book.callIn({ id: 1, leaseVersion: 0, kind, pool: 'default', count: next.unit });
            const returned = everything.filter(within(book.returning));
            expect(returned.length).toBeLessThanOrEqual(next.unit);
            expect(returned.filter((text) => held.has(text))).toEqual([]);
          }
        }
        expect(book.uses()[0]?.used ?? 0).toBe(leased().filter((text) => held.has(text)).length);
        const expected = free();
        expect(everything.flatMap(() => book.take(kind) ?? []).toSorted()).toEqual(expected.toSorted());
      }),
      propertyOptions(60),
    );
  },
);
