import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { propertyOptions } from '../../proto/testing/property.ts';
import { decodeMessage, decodeOptions } from '../dhcpv6/message.ts';
import { decodePacket } from './ipv6-packet.ts';
import { dhcp, hex, icmp, ip, link, NOW, open, option } from './testing/subscriber.ts';
import { receiveIpv6 } from './ipv6-control.ts';

const bytes = (minLength: number, maxLength = minLength) =>
  fc.uint8Array({ minLength, maxLength }).map((value) => Buffer.from(value).toString('hex'));
const joined = (...parts: fc.Arbitrary<string>[]) => fc.tuple(...parts).map((values) => hex(...values));
const several = (part: fc.Arbitrary<string>) => fc.array(part, { maxLength: 4 }).map((values) => hex(...values));
const wrapped = (code: number, ...parts: fc.Arbitrary<string>[]) => joined(...parts).map((body) => option(code, body));

const ours = [ip('2001:db8:1:2::1'), ip('2001:db8:1000:100::')];
const address = fc.oneof(bytes(16), fc.constantFrom(ip('::'), ...ours));
const association = fc.oneof(
  wrapped(3, bytes(12), several(wrapped(5, address, bytes(8)))),
  wrapped(25, bytes(12), several(wrapped(26, bytes(8), fc.constantFrom('00', '38', '40', '80'), address))),
);
const client = wrapped(1, bytes(3, 130));
const server = fc.constant(option(2, '0003 0001 02aabbcc0000'));
const assigning = fc.oneof(
  joined(fc.constantFrom('01', '06'), bytes(3), client, several(association)),
  joined(fc.constantFrom('03', '05'), bytes(3), client, server, several(association)),
);

/** A well-formed message with a few bytes changed and perhaps its end cut off. The checksum is right all the same. */
const damaged = (message: fc.Arbitrary<string>, keep: number) =>
  fc
    .tuple(message, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 }), fc.nat(8))
    .map(([text, edits, cut]) => {
      const body = Buffer.from(text, 'hex');
      for (const [at, value] of edits) body[at % body.length] = value;
      return body.toString('hex', 0, Math.max(keep, body.length - (cut > 5 ? cut : 0)));
    });
const solicitation = joined(
  fc.constantFrom('85000000 00000000', `87000000 00000000 ${ip('fe80::1')}`, '80000000 00000000'),
  several(joined(fc.constantFrom('0101', '0e01'), bytes(6))),
);
const route = fc.record({
  from: fc.constantFrom('fe80::2', '::', '2001:db8:1:2::5'),
  to: fc.constantFrom(undefined, 'fe80::1'),
});

test('whatever arrives, any answer is a sound packet that fits the link, and the prefixes stay', async () => {
  const packets = fc.oneof(
    bytes(0, 200).map((text) => Buffer.from(text, 'hex')),
    fc.tuple(damaged(assigning, 0), route).map(([body, via]) => dhcp(body, via)),
    fc.tuple(damaged(solicitation, 4), route).map(([body, via]) => icmp(body, via)),
  );
  let answered = 0;
  await fc.assert(
    fc.property(packets, (packet) => {
      const state = open();
      const reply = receiveIpv6(state, packet, link, NOW);
      expect(state).toEqual(open());
      if (!reply) return;
      answered++;
      expect(reply.length).toBeLessThanOrEqual(link.mtu);
      expect(decodePacket(reply)).toBeDefined();
    }),
    propertyOptions(2000),
  );
  expect(answered).toBeGreaterThan(0);
});

test("whatever a client asks for, it is granted only its session's address and prefix, once each", async () => {
  await fc.assert(
    fc.property(assigning, (message) => {
      const reply = receiveIpv6(open(), dhcp(message), link, NOW)!.subarray(48);
      const identities = (body: Buffer) => decodeMessage(body)!.associations.map(({ kind, id }) => [kind, id]);
      expect(identities(reply)).toEqual(identities(Buffer.from(message, 'hex')));

      const granted = decodeOptions(reply.subarray(4))!
        .filter(({ code }) => code === 3 || code === 25)
        .flatMap(({ value }) => decodeOptions(value.subarray(12))!)
        .flatMap(({ code, value }) => {
          if (code === 5) return value.readUInt32BE(20) > 0 ? [value.toString('hex', 0, 16)] : [];
          return code === 26 && value.readUInt32BE(4) > 0 ? [value.toString('hex', 9)] : [];
        });
      expect(ours).toEqual(expect.arrayContaining(granted));
      expect(new Set(granted).size).toBe(granted.length);
    }),
    propertyOptions(500),
  );
});
