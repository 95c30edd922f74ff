import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { propertyOptions } from '../../proto/testing/property.ts';
import { parsePrefix } from '../ip/prefix.ts';
import { Attribute, Code } from './dictionary.ts';
import { Nak, readDynamicRequest } from './dynamic-request.ts';
import { decodePacket, MAX_PACKET_LENGTH } from './packet.ts';
import { parseFilterIdRate, parseMikrotikRate } from './rates.ts';
import { readAuthorization } from './read-authorization.ts';
import { SharedSecret } from './shared-secret.ts';
import { encodeItems } from './testing/fields.ts';

const secret = new SharedSecret('secret');
const basis = Buffer.alloc(16, 9);
const bytes = (minLength: number, maxLength: number) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((array) => Buffer.from(array));
const nearlyValid = fc
  .array(fc.constantFrom(...'0 1 10 255 300 . .0.0 / : :: 2001:db8 % , k M - e'.split(' '), ' ', '\0'), {
    minLength: 1,
  })
  .map((parts) => Buffer.from(parts.join('')));
const value = fc.oneof(bytes(1, 247), bytes(4, 4), bytes(2, 18), nearlyValid);
const type = fc.constantFrom(...Object.values(Attribute).filter((it) => it !== Attribute['Vendor-Specific']));
const items = (maxLength: number) => fc.array(fc.tuple(type, value), { maxLength });
const seal = (code: number, attributes: Buffer) => secret.seal(code, 7, basis, [attributes]);

test('attributes come back as they were written', async () => {
  await fc.assert(
    fc.property(items(12), (written) => {
      const packet = decodePacket(Buffer.concat([seal(Code.AccessAccept, encodeItems(written)), Buffer.alloc(3)]))!;
      expect(packet.attributes.slice(1).map((field) => [field.type, field.value])).toEqual(written);
      expect(secret.verify(packet, basis)).toBe('valid');
    }),
    propertyOptions(),
  );
});

test('any amount of any size makes a packet that decodes', async () => {
  await fc.assert(
    fc.property(fc.array(fc.tuple(type, bytes(0, 400)), { maxLength: 60, size: 'max' }), (written) => {
      const packet = seal(Code.AccessRequest, encodeItems(written));
      expect(decodePacket(packet)?.bytes.length).toBeLessThanOrEqual(MAX_PACKET_LENGTH);
    }),
    propertyOptions(50),
  );
});

test('a reply with any byte changed is never taken', async () => {
  const code = fc.constantFrom(Code.AccessAccept, Code.AccountingResponse, Code.CoaRequest);
  await fc.assert(
    fc.property(code, items(3), fc.nat(), fc.integer({ min: 1, max: 255 }), (kind, written, at, mask) => {
      const reply = seal(kind, encodeItems(written));
      reply[at % reply.length]! ^= mask;
      const packet = decodePacket(reply);
      expect(packet && secret.verify(packet, basis)).toBeOneOf([undefined, 'bad_authenticator']);
    }),
    propertyOptions(1000),
  );
});

test('any bytes after a header are refused, or fill the packet exactly', async () => {
  const small = fc.array(fc.integer({ min: 0, max: 6 }), { maxLength: 12 }).map((array) => Buffer.from(array));
  await fc.assert(
    fc.property(fc.oneof(small, bytes(0, 80)), (body) => {
      const fields = decodePacket(seal(Code.AccountingRequest, body))?.attributes;
      expect(fields?.reduce((sum, field) => sum + 2 + field.value.length, 0)).toBeOneOf([undefined, body.length]);
    }),
    propertyOptions(1000),
  );
});

test('whatever the values, a grant holds only usable ones', async () => {
  await fc.assert(
    fc.property(items(20), (written) => {
      const { attributes } = decodePacket(seal(Code.AccessAccept, encodeItems(written)))!;
      const grant = readAuthorization(attributes, () => {});
      const { ipv4, ipv6Prefix, delegatedPrefix, routes = [], dns = [], ipv6Dns = [] } = grant;
      for (const prefix of [ipv4, ipv6Prefix, delegatedPrefix, ...routes, ...dns, ...ipv6Dns]) {
        if (prefix) expect(parsePrefix(prefix).length).toBeGreaterThanOrEqual(8);
      }
      for (const number of Object.values(grant).filter((it) => typeof it === 'number')) {
        expect(Number.isSafeInteger(number) && number >= 0).toBe(true);
      }
    }),
    propertyOptions(1000),
  );
});

test('a CoA names a session or is refused with a cause', async () => {
  await fc.assert(
    fc.property(fc.constantFrom(Code.CoaRequest, Code.DisconnectRequest), items(3), (code, written) => {
      const packet = decodePacket(seal(code, encodeItems(written)))!;
      let selector;
      try {
        ({ selector } = readDynamicRequest(packet, { identifier: 'isp', address: '' }));
      } catch (error) {
        expect(error).toBeInstanceOf(Nak);
        return;
      }
      expect(Object.values(selector).filter((it) => it !== undefined)).not.toEqual([]);
    }),
    propertyOptions(1000),
  );
});

test('a plan reads the same in either text form', async () => {
  const kilobits = fc.integer({ min: 0, max: 100_000_000 });
  await fc.assert(
    fc.property(kilobits, kilobits, (down, up) => {
      const rates = { download: down * 1000, upload: up * 1000 };
      expect(parseMikrotikRate(`${up}k/${down * 1000}`)).toEqual(rates);
      expect(parseFilterIdRate(`${down}/${up / 1000}M`)).toEqual(rates);
    }),
    propertyOptions(),
  );
});
