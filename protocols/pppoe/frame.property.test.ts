import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { propertyOptions } from '../../proto/testing/property.ts';
import { describeFrame } from '../ppp/describe.ts';
import { bytes, Script, tag } from '../ppp/testing/script.ts';
import { Code, parseFrame } from './frame.ts';
import { discoveryFrame, parseTags } from './tags.ts';

const binary = (maxLength: number, minLength = 0) =>
  fc.uint8Array({ minLength, maxLength }).map((raw) => Buffer.from(raw).toString('latin1'));
const text = fc.string({ unit: 'binary', maxLength: 12 });
const vlan = fc.tuple(fc.constantFrom(0x8100, 0x88a8, 0x9100), fc.nat(4095)).map(([tpid, id]) => tpid * 0x10000 + id);

const envelope = fc.record({
  destination: fc.integer({ min: 0, max: 2 ** 48 - 1 }),
  source: fc.integer({ min: 1, max: 2 ** 40 - 1 }),
  vlans: fc.array(vlan, { maxLength: 2 }),
  threeCom: fc.boolean(),
  code: fc.constantFrom(Code.PADI, Code.PADO, Code.PADR, Code.PADS, Code.PADT),
  sessionId: fc.nat(0xffff),
});

const tags = fc.record(
  {
    serviceNames: fc.array(text, { maxLength: 3 }),
    acName: text,
    hostUniq: binary(40),
    cookie: binary(40),
    relaySessionId: binary(12),
    circuitId: binary(63, 1),
    remoteId: binary(63, 1),
    maxPayload: fc.integer({ min: 1, max: 0xffff }),
    serviceNameError: text,
    systemError: text,
    genericError: text,
  },
  { requiredKeys: ['serviceNames'] },
);

test('a discovery frame reads back as it was written, whatever pads it', async () => {
  await fc.assert(
    fc.property(envelope, fc.nat(7), tags, fc.uint8Array(), (header, priority, written, padding) => {
      const frame = parseFrame(Buffer.concat([discoveryFrame(header, priority, written), padding]));
      expect(frame).toMatchObject({ ...header });
      expect(typeof frame === 'object' && parseTags(frame.payload)).toEqual({ ...written });
    }),
    propertyOptions(),
  );
});

test('a damaged or cut frame never throws, and never makes a session', async () => {
  const damage = fc.array(fc.tuple(fc.nat(60), fc.nat(255)), { maxLength: 4 });
  await fc.assert(
    fc.property(envelope, tags, damage, fc.option(fc.nat(80)), (header, written, changes, length) => {
      const frame = discoveryFrame({ ...header, sessionId: 0 }, 0, written);
      for (const [at, value] of changes) frame[at] = value;
      const cut = frame.subarray(0, length ?? frame.length);
      const script = new Script();
      expect(script.frame(cut.toString('hex')).join()).toMatch(/^(PADO .*|PADT .*|)$/s);
      expect(script.server.sessions.size).toBe(0);
      expect(describeFrame(cut)).not.toMatch(/\p{Cc}/u);
    }),
    propertyOptions(1000),
  );
});

test('whatever tags come, the replies parse and fit an Ethernet frame', async () => {
  const type = fc.constantFrom('0000', '0101', '0102', '0103', '0105', '0110', '0120', '0203', 'ffff');
  const filler = fc.tuple(fc.constantFrom('00', '61', 'ff'), fc.nat(700)).map(([byte, count]) => byte.repeat(count));
  const value = fc.oneof(
    filler,
    fc
      .uint8Array({ maxLength: 12 })
      .chain((raw) => fc.constantFrom('', '00000de9').map((vendor) => vendor + Buffer.from(raw).toString('hex'))),
  );
  const list = fc.array(fc.tuple(type, value), { maxLength: 5 }).map((all) => all.map((one) => tag(...one)).join(''));
  await fc.assert(
    fc.property(
      list.filter((all) => bytes(all).length < 1470),
      (all) => {
        const script = new Script({ discovery: { maxPayload: 1500 } });
        if (script.padi(all).length === 0) {
          expect(script.dropped).toBe('bad_tag');
          return;
        }
        const replies = [...script.replies];
        expect(script.padr(script.cookie + all)[0]).toMatch(/^PADS session=1 service=/);
        for (const reply of [...replies, ...script.replies]) expect(reply.length).toBeLessThanOrEqual(1514);
      },
    ),
    propertyOptions(500),
  );
});
