import { expect, test } from 'vitest';
import type { AddressKind, AddressPool, WorkerConfig } from '../../../proto/generated/index.ts';
import { groupSettings } from '../settings.ts';
import { AddressBook } from './address-book.ts';

const settingsOf = (...pools: Partial<AddressPool>[]) => {
  const addressPools = pools.map((pool) => ({ kind: 'Ipv4', name: 'default', unitLength: 32, reserved: [], ...pool }));
  return groupSettings({ server: { addressPools }, pool: { vlans: [] }, reserved: [] } as unknown as WorkerConfig);
};
const leases = (
  version: number,
  cidrs: string[],
  excluded: string[] = [],
  kind: AddressKind = 'Ipv4',
  unitLength = 32,
) => ({
  id: 1,
  version,
  excluded,
  blocks: cidrs.map((cidr) => ({ kind, pool: 'default', cidr, unitLength })),
});

function bookWith(cidrs: string[], pool: Partial<AddressPool> = {}) {
  const clock = { now: 0 };
  const settings = settingsOf({ cidrs: ['100.64.0.0/24'], ...pool });
  const book = new AddressBook(1, settings, { now: () => clock.now, changed() {}, wanting() {} });
  book.lease(leases(1, cidrs));
  const takeAll = (name?: string) => {
    const taken = [];
    for (let address; (address = book.take(pool.kind ?? 'Ipv4', name));) taken.push(address);
    return taken;
  };
  return { book, clock, takeAll };
}

test('reserved and excluded addresses are skipped, and an exclusion can be lifted', () => {
  const { book, takeAll } = bookWith(['100.64.0.0/30'], { reserved: ['100.64.0.0'] });
  book.lease(leases(1, ['100.64.0.0/30'], ['100.64.0.2']));
  expect(takeAll()).toEqual(['100.64.0.1', '100.64.0.3']);
  book.lease(leases(1, ['100.64.0.0/30']));
  expect(takeAll()).toEqual(['100.64.0.2']);
});

test('a released address is the last to be given again', () => {
  const { book, takeAll } = bookWith(['100.64.0.4/30']);
  book.release('Ipv4', book.take('Ipv4')!);
  expect(takeAll()).toEqual(['100.64.0.5', '100.64.0.6', '100.64.0.7', '100.64.0.4']);
});

test('an address that ends in .0 or .255 goes only to a login that has waited in vain for another', async () => {
  const blocks = ['100.64.0.0/31', '100.64.0.254/31'];
  const { book, clock, takeAll } = bookWith(blocks);
  expect([takeAll(), book.stocked]).toEqual([['100.64.0.1', '100.64.0.254'], false]);
  const waiting = Array.from({ length: 4 }, () => book.await('Ipv4'));
  book.tick((clock.now = 1400));
  book.lease(leases(2, [...blocks, '100.64.0.9/32']));
  book.tick((clock.now = 1500));
  book.tick((clock.now = 3000));
  expect(await Promise.all(waiting)).toEqual(['100.64.0.9', '100.64.0.0', '100.64.0.255', undefined]);
});

test('delegated prefixes are cut from their block', () => {
  const { book, takeAll } = bookWith([], { kind: 'Delegated', cidrs: ['2001:db8::/48'], unitLength: 56 });
  book.lease(leases(2, ['2001:db8:0:200::/55'], [], 'Delegated', 56));
  expect(takeAll()).toEqual(['2001:db8:0:200::/56', '2001:db8:0:300::/56']);
});

test('the next block is asked for when half of one is left, and a waiting login is served from it', async () => {
  const { book, takeAll } = bookWith(['100.64.0.0/30']);
  expect(book.wants()).toEqual([]);
  takeAll();
  expect(book.wants()).toMatchObject([{ count: 1, urgent: false }]);
  const waiting = book.await('Ipv4');
  expect(book.wants()).toMatchObject([{ count: 1, urgent: true }]);
  book.lease(leases(2, ['100.64.0.0/30', '100.64.0.8/30']));
  expect(await waiting).toBe('100.64.0.8');
});

test('a login that no block comes for is told so, and at once for a pool that does not exist', async () => {
  const { book, clock } = bookWith([]);
  expect(await book.await('Ipv4', 'gold')).toBeUndefined();
  const waiting = book.await('Ipv4');
  book.tick((clock.now = 3000));
  expect(await waiting).toBeUndefined();
});

test('called-in addresses are no longer given, and the rest of their block stays', () => {
  const { book, takeAll } = bookWith(['100.64.0.8/29']);
  const held = book.take('Ipv4')!;
  book.callIn({ id: 1, leaseVersion: 1, kind: 'Ipv4', pool: 'default', count: 5 });
  expect(book.returning).toEqual(['100.64.0.11/32', '100.64.0.12/30']);
  expect(book.lease(leases(2, ['100.64.0.8/31', '100.64.0.10/32']))).toEqual([]);
  expect(book.returning).toEqual([]);
  book.release('Ipv4', held);
  expect(takeAll().toSorted()).toEqual(['100.64.0.10', '100.64.0.8', '100.64.0.9']);
});

test('a session whose block has gone to another group is named', () => {
  const { book } = bookWith(['100.64.0.0/30']);
  expect(book.mark('Ipv4', '100.64.0.2')).toBe(true);
  expect(book.mark('Ipv4', '192.0.2.9')).toBe(false);
  expect(book.lease(leases(2, ['100.64.0.8/30']))).toEqual(['100.64.0.2']);
});

test('a retired pool gives nothing more, and its block goes back once it is empty', () => {
  const { book, clock } = bookWith(['100.64.0.0/30']);
  const held = book.take('Ipv4')!;
  book.configure(settingsOf({ name: 'other', cidrs: ['100.65.0.0/24'] }));
  book.tick((clock.now = 10_000));
  expect([book.take('Ipv4'), book.returning]).toEqual([undefined, []]);
  book.release('Ipv4', held);
  book.tick((clock.now = 20_000));
  expect(book.returning).toEqual(['100.64.0.0/30']);
});

test('a pool on request serves only logins that name it', () => {
  const { takeAll } = bookWith(['100.64.0.2/31'], { onRequest: true });
  expect([takeAll(), takeAll('default')]).toEqual([[], ['100.64.0.2', '100.64.0.3']]);
});
