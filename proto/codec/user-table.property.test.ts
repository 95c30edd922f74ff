import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { propertyOptions } from '../testing/property.ts';
import { findUser, packUsers } from './user-table.ts';

const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: fc.constantFrom('a', '\n', '"', '\ud800') }));

test('every user is found whole, and nobody else', async () => {
  const user = fc.record(
    { name: text, password: text, address: text, ipv4Pool: text, download: fc.nat(), upload: fc.nat() },
    { requiredKeys: ['name', 'password', 'address'] },
  );
  await fc.assert(
    fc.property(fc.uniqueArray(user, { selector: ({ name }) => name }), text, (users, asked) => {
      const table = packUsers(users);
      for (const each of users) expect(findUser(table, each.name)).toEqual(each);
      expect(findUser(table, asked)).toEqual(users.find(({ name }) => name === asked));
    }),
    propertyOptions(),
  );
});

test('the layout stays, since a balancer and its workers may be of two releases', () => {
  const table = Buffer.concat([
    Buffer.from('03000000' + '000000001000000000000000', 'hex'),
    Buffer.from('["a","b","192.0.2.7"]\n'),
  ]);
  expect(packUsers([{ name: 'a', password: 'b', address: '192.0.2.7' }])).toEqual(table);
  expect(findUser(Buffer.alloc(0), 'a')).toBeUndefined();
});
