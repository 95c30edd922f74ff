import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { propertyOptions } from '../../proto/testing/property.ts';
import { decodeUserName, encodeUserName } from './user-name.ts';

const piece = fc.oneof(
  fc.uint8Array({ maxLength: 4 }).map((bytes) => Buffer.from(bytes)),
  fc.constantFrom('a', 'ü', '\uf7fc', '\ufffd', '😀').map((text) => Buffer.from(text)),
);

test('any bytes come back as they were, also by way of a protobuf string', async () => {
  const roundTrip = (pieces: Buffer[]) => {
    const bytes = Buffer.concat(pieces);
    expect(encodeUserName(Buffer.from(decodeUserName(bytes)).toString())).toEqual(bytes);
  };
  await fc.assert(fc.property(fc.array(piece), roundTrip), propertyOptions(500));
});

test('UTF-8 is plain text, and Latin-1 names stay apart', () => {
  const names = [Buffer.from('müller'), Buffer.from('müller', 'latin1'), Buffer.from('möller', 'latin1')];
  expect(names.map(decodeUserName)).toEqual(['müller', 'm\uf7fcller', 'm\uf7f6ller']);
});
