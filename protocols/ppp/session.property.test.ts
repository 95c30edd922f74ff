import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeSession } from '../../dataplane/access/record.ts';
import { propertyOptions } from '../../proto/testing/property.ts';
import { describeFrame } from './describe.ts';
import { maskSecrets } from './mask.ts';
import { parseOptions, parsePacket } from './packet.ts';
import { close, isUp } from './session.ts';
import { Cable } from './testing/cable.ts';
import type { End } from './testing/end.ts';
import { bytes, CHAP, CLIENT, IPCP, IPV6CP, LCP, PAP, Script, SERVER } from './testing/script.ts';

const hex = (maxLength: number) => fc.uint8Array({ maxLength }).map((raw) => Buffer.from(raw).toString('hex'));
const byte = (value: number) => value.toString(16).padStart(2, '0');
const word = (value: number) => value.toString(16).padStart(4, '0');

const option = fc.oneof(
  fc.constantFrom('010405d4', '01040080', '0304c023', '0305c22305', '0305c22381', '050611223344', '030664400002'),
  fc.constantFrom('810600000000', '010a1111222233334444', '0302'),
  fc
    .tuple(fc.constantFrom(1, 2, 3, 5, 129, 255), hex(9))
    .map(([type, value]) => byte(type) + byte(2 + value.length / 2) + value),
);
const options = fc.array(option, { maxLength: 4 }).map((list) => list.join(''));
const data = fc.oneof(
  { arbitrary: options, weight: 5 },
  { arbitrary: hex(24), weight: 3 },
  { arbitrary: option.map((one) => one.repeat(Math.floor(2970 / one.length))), weight: 1 },
);
const protocol = fc.constantFrom(LCP, LCP, PAP, CHAP, IPCP, IPV6CP, '0021', '0057', '80fd');
const payload = fc.oneof(
  {
    weight: 9,
    arbitrary: fc
      .tuple(protocol, fc.oneof(fc.integer({ min: 1, max: 4 }), fc.nat(14)), fc.nat(3), data)
      .map(([number, code, id, body]) => number + byte(code) + byte(id) + word(4 + body.length / 2) + body),
  },
  { weight: 1, arbitrary: fc.tuple(protocol, hex(12)).map((parts) => parts.join('')) },
  { weight: 1, arbitrary: hex(4) },
);
const framed = (body: string) => bytes(`${SERVER + CLIENT} 8864 1100 0001 ${word(body.length / 2)} ${body}`);
const authentication = fc.constantFrom('PAP' as const, 'CHAP' as const, 'MSCHAPv2' as const);

/** Each family goes up and down in turn, and is down before the one end. */
function expectOrderlyEvents({ events }: End) {
  for (const family of ['ipv4', 'ipv6']) {
    const story = events.filter((event) => event.endsWith(family) || event.startsWith('ended'));
    expect(story.map((event) => event[0]).join('')).toMatch(/^((ud)*e)*(ud)*u?$/);
  }
}

test('the parsers take any bytes, and account for all of them', async () => {
  await fc.assert(
    fc.property(fc.oneof(payload, data).map(bytes), (input) => {
      expect(parsePacket(input)?.data.length ?? 0).toBeLessThanOrEqual(Math.max(0, input.length - 6));
      const parsed = parseOptions(input);
      if (parsed)
        expect(Buffer.from(parsed.flatMap(({ type, value }) => [type, value.length + 2, ...value]))).toEqual(input);
    }),
    propertyOptions(1000),
  );
});

test('any frame is described in one line with no control character, and masked to its own length', async () => {
  await fc.assert(
    fc.property(fc.oneof(payload.map(framed), hex(60).map(bytes)), (frame) => {
      expect(describeFrame(frame)).toMatch(/^[^\p{Cc}\p{Cf}]+$/u);
      expect(maskSecrets(frame).length).toBe(frame.length);
    }),
    propertyOptions(1000),
  );
});

test('whatever a subscriber sends, the replies are well formed, nobody gets in unproven, and silence ends it', async () => {
  const action = fc.oneof(
    { weight: 8, arbitrary: payload.map((body) => (script: Script) => script.ppp(body)) },
    {
      weight: 3,
      arbitrary: fc.tuple(fc.integer({ min: 2, max: 4 }), fc.option(options, { nil: undefined, freq: 2 })).map(
        ([code, list]) =>
          (script: Script) =>
            script.answer(LCP, code, list),
      ),
    },
    { weight: 1, arbitrary: fc.nat(10_000).map((ms) => (script: Script) => script.wait(ms)) },
    { weight: 1, arbitrary: fc.constant((script: Script) => script.server.move()) },
  );
  const stage = fc.constantFrom('prompted' as const, 'establish' as const, 'authenticated' as const, 'online' as const);
  await fc.assert(
    fc.property(
      stage,
      fc.boolean(),
      fc.array(action, { maxLength: 40, size: 'max' }),
      (begin, hasIdentity, actions) => {
        const identity = hasIdentity ? ({ protocol: 'CHAP', name: 'isp', secret: 'ours' } as const) : null;
        const script = new Script({ ipv6: true, ppp: { identity }, ipv4: { dns: ['192.0.2.53'] } })[begin]();
        const { server } = script;
        for (const act of actions) {
          script.after(() => act(script));
          expect(script.replies.length).toBeLessThan(16);
          for (const reply of script.replies) {
            expect(describeFrame(reply)).not.toContain('malformed (');
            expect(reply.length).toBeLessThanOrEqual(1514);
          }
        }
        if (begin === 'prompted' || begin === 'establish') expect(server.events.join()).not.toContain('up ip');
        for (const session of server.sessions.values()) {
          expect(encodeSession(session).length).toBeLessThan(1000);
          expect(session.ipv4).toMatch(/^(100\.64\.0\.2)?$/);
        }
        script.wait(125_000);
        expect(server.sessions.size).toBe(0);
        expectOrderlyEvents(server);
      },
    ),
    propertyOptions(400),
  );
});

test('whatever a server sends, the client stays well formed, and silence ends it', async () => {
  await fc.assert(
    fc.property(
      authentication,
      fc.nat(12),
      fc.array(payload, { maxLength: 30, size: 'max' }),
      (proof, ms, payloads) => {
        const cable = new Cable({ ppp: { authentication: [proof] }, ipv6: true }, { families: ['ipv4', 'ipv6'] });
        cable.client.dial();
        cable.run(4 + ms).fate = () => [];
        for (const body of payloads) cable.client.take(framed(body));
        cable.run(200_000);
        expect(cable.count(/malformed \(/)).toBe(0);
        expect(cable.client.sessions.size).toBe(0);
        expectOrderlyEvents(cable.client);
      },
    ),
    propertyOptions(200),
  );
});

test('with frames lost, doubled and reordered for a while, and moves, both ends come to agree', async () => {
  const fate = fc.oneof(
    { weight: 6, arbitrary: fc.tuple(fc.integer({ min: 1, max: 50 })) },
    { weight: 2, arbitrary: fc.array(fc.integer({ min: 1, max: 4000 }), { maxLength: 2 }) },
  );
  await fc.assert(
    fc.property(authentication, fc.boolean(), fc.array(fate, { maxLength: 60, size: 'max' }), (proof, moves, fates) => {
      const cable = new Cable({ ppp: { authentication: [proof] }, ipv6: true }, { families: ['ipv4', 'ipv6'] });
      const { server, client } = cable;
      const left = [...fates];
      cable.fate = () => left.shift() ?? [1];
      if (moves) cable.afterStep = () => server.move();
      // Only an attempt that met faults may fail, so with enough redials one succeeds.
      for (let dials = 0; dials < 8 && client.idle; dials++) cable.login().run(200_000);
      expect(server.sessions.size).toBe(1);
      expect(client.session).toMatchObject({ sessionId: server.session.sessionId, phase: 'Network' });
      for (const family of ['ipv4', 'ipv6'] as const)
        expect(isUp(client.session, family)).toBe(isUp(server.session, family));
      if (isUp(client.session, 'ipv4')) expect(client.session.ipv4).toBe(server.session.ipv4);
      expectOrderlyEvents(server);
      expectOrderlyEvents(client);
    }),
    propertyOptions(200),
  );
});

test.each(['up', 'down', 'authenticate'] as const)('the session may be closed on hearing of %s', async (hook) => {
  const manner = fc.constantFrom('orderly' as const, 'immediate' as const, 'silent' as const);
  await fc.assert(
    fc.property(manner, (chosen) => {
      const cable = new Cable({ ipv6: true }, { families: ['ipv4', 'ipv6'] });
      const { server } = cable;
      server.afterEvent = (session, { kind }) => {
        if (kind === hook) server.input((link) => close(link, 'asked', chosen), session);
      };
      cable.login();
      if (hook === 'down') cable.client.input((link) => close(link, 'done', 'orderly'));
      cable.run(60_000);
      expect(cable.server.events.filter((event) => event.startsWith('ended'))).toHaveLength(1);
      expectOrderlyEvents(cable.server);
    }),
    propertyOptions(12),
  );
});
