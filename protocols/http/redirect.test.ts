import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { propertyOptions } from '../../proto/testing/property.ts';
import { decodeSegment, encodeSegment, Flag } from '../ip/tcp-segment.ts';
import { decodeUserName } from '../radius/user-name.ts';
import { fillUrl, redirect } from './redirect.ts';

describe.each([4, 16])('with addresses of %i bytes', (size) => {
  const ends = {
    source: Buffer.alloc(size, 1),
    destination: Buffer.alloc(size, 2),
    sourcePort: 4000,
    destinationPort: 80,
  };
  function send(flags: number, sequence: number, acknowledgement: number, text = '', location = 'http://pay.example/') {
    const packet = encodeSegment({ ...ends, flags, sequence, acknowledgement, data: Buffer.from(text) });
    const reply = redirect(decodeSegment(packet)!, location);
    return reply && decodeSegment(reply)!;
  }
  const opened = () => send(Flag.SYN, 0xffff_ffff, 0)!.sequence + 1;

  test('a request gets the redirect and a FIN, as often as it is repeated', () => {
    expect(send(Flag.SYN, 0xffff_ffff, 0)).toMatchObject({
      flags: Flag.SYN | Flag.ACK,
      acknowledgement: 0,
      sourcePort: 80,
    });
    expect(send(Flag.ACK, 0, opened())).toBeUndefined();
    const [reply, again] = [1, 2].map(() => send(Flag.ACK, 0, opened(), 'GET /')!);
    expect(reply).toMatchObject({ flags: Flag.ACK | Flag.PSH | Flag.FIN, sequence: opened(), acknowledgement: 5 });
    expect([reply!.data.toString(), again]).toEqual([
      expect.stringMatching(/^HTTP\/1.1 302 .*\r\nLocation: http:\/\/pay.example\/\r\n/),
      reply,
    ]);
    const end = opened() + reply!.data.length + 1;
    expect([send(Flag.ACK, 5, end), send(Flag.ACK | Flag.FIN, 5, end)]).toMatchObject([
      undefined,
      { flags: Flag.ACK, acknowledgement: 6 },
    ]);
  });

  test('a long one comes in segments that any host takes', () => {
    const location = `http://pay.example/${'x'.repeat(1200)}`;
    let [text, reply] = ['', send(Flag.ACK, 0, opened(), 'GET /', location)];
    for (; reply; reply = send(Flag.ACK, 5, opened() + text.length, '', location)) {
      expect(reply.data.length).toBeLessThanOrEqual(536);
      text += reply.data.toString();
    }
    expect(text).toMatch(new RegExp(`Location: ${location}\r\n[^]*\r\n\r\n$`));
  });

  test('a connection from before the filter is reset, and a reset gets no answer', () => {
    expect(send(Flag.ACK, 7, opened() + 100_000, 'more')).toMatchObject({
      flags: Flag.RST | Flag.ACK,
      sequence: (opened() + 100_000) >>> 0,
    });
    expect(send(Flag.RST | Flag.ACK, 7, opened())).toBeUndefined();
  });

  test('a damaged packet is no segment, or gets a well-formed answer', async () => {
    const good = encodeSegment({
      ...ends,
      flags: Flag.ACK,
      sequence: 0,
      acknowledgement: opened(),
      data: Buffer.from('GET'),
    });
    await fc.assert(
      fc.property(fc.nat(good.length - 1), fc.nat(255), fc.nat(good.length), (at, byte, length) => {
        const segment = decodeSegment(Buffer.from(good.with(at, byte)).subarray(0, length));
        const reply = segment && redirect(segment, 'http://pay.example/');
        expect(!reply || decodeSegment(reply) !== undefined).toBe(true);
      }),
      propertyOptions(1000),
    );
  });
});

test.each([
  ['a&b=c d#', 'a%26b%3Dc%20d%23'],
  ['x\r\nSet-Cookie: y', 'x%0D%0ASet-Cookie%3A%20y'],
  ['müller', 'm%C3%BCller'],
  [decodeUserName(Buffer.from('müller', 'latin1')), 'm%FCller'],
  ['{mac}$&', '%7Bmac%7D%24%26'],
])('the user %j is %s in the URL', (user, escaped) => {
  expect(fillUrl('http://p/?u={user}&a={address}', { user, address: '2001:db8::1', mac: '' })).toBe(
    `http://p/?u=${escaped}&a=2001%3Adb8%3A%3A1`,
  );
});
