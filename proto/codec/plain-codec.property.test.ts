import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { plainCodec } from './plain-codec.ts';
import { codec, descriptor } from './schema.ts';
import { propertyOptions } from '../testing/property.ts';

function arbitrary(typeName: string): fc.Arbitrary<any> {
  const one = ({ type, typeName: inner }: any): fc.Arbitrary<any> =>
    ({
      TYPE_BOOL: () => fc.boolean(),
      TYPE_UINT32: () => fc.nat(2 ** 32 - 1),
      TYPE_UINT64: () => fc.maxSafeNat(),
      TYPE_DOUBLE: () => fc.maxSafeNat(),
      TYPE_STRING: () => fc.oneof(fc.string({ maxLength: 200 }), fc.constantFrom('', 'ÿ\0\x80', '名前😀')),
      TYPE_ENUM: () => fc.constantFrom(...descriptor<any>(inner).value.map(({ name }: any) => name)),
      TYPE_MESSAGE: () => arbitrary(inner),
    })[type as 'TYPE_BOOL']();
  const fields = descriptor<any>(typeName).field.map((field: any) => [
    field.name,
    field.label === 'LABEL_REPEATED' ? fc.array(one(field), { maxLength: 3 }) : one(field),
  ]);
  return fc.record(Object.fromEntries(fields), { requiredKeys: [] });
}

/** proto-loader also names each optional field that is set, under a key that starts with an underscore. */
const fieldsOf = (record: object) =>
  JSON.parse(JSON.stringify(record, (key, value) => (key[0] === '_' ? undefined : value)));

const plain = plainCodec<any>('SessionRecord');
const library = codec<any, any>('SessionRecord');

test("each codec reads the other's session records as its own", async () => {
  const property = fc.property(arbitrary('SessionRecord'), (record) => {
    const expected = fieldsOf(library.deserialize(library.serialize(record)));
    expect(plain.deserialize(library.serialize(record))).toEqual(expected);
    expect(fieldsOf(library.deserialize(plain.serialize(record)))).toEqual(expected);
  });
  await fc.assert(property, propertyOptions(200));
});

test('unknown fields are skipped, and a record that is cut short is refused', () => {
  const bytes = plain.serialize({ user: 'alice' });
  const unknown = Buffer.from([0xa2, 0x06, 2, 1, 2, 0xa8, 0x06, 7]);
  expect(plain.deserialize(Buffer.concat([unknown, bytes])).user).toBe('alice');
  expect(() => plain.deserialize(bytes.subarray(0, -1))).toThrow(/out of range/);
});

test('a message with a field that it cannot code is refused by name', () => {
  expect(() => plainCodec('Handover')).toThrow('padi is a TYPE_BYTES');
});
