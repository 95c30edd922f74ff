import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { pooledRandom } from '../random.ts';
import { excuse } from './session.ts';
import { Cable } from './testing/cable.ts';
import { bytes, CHAP, counted, IPCP, LCP, PAP, Script, text } from './testing/script.ts';

const IPCP_REQUEST = 'IPCP Configure-Request id=1 address=100.64.0.1';
const withPap = () => new Script({ ppp: { authentication: ['PAP'] } }).establish();

describe('CHAP', () => {
  test('a lost Challenge is sent again, until the peer is given up', () => {
    const script = new Script({ ppp: { echoIntervalMs: 0 } }).establish();
    const [challenge] = script.payloads;
    script.wait(29_999);
    expect(script.payloads).toEqual(Array(9).fill(challenge));
    script.wait(2001);
    expect(script.server.events).toEqual(['ended auth_timeout']);
  });

  test('each session gets its own Challenge', () => {
    expect(
      new Set(Array.from({ length: 600 }, () => new Script({ random: pooledRandom }).establish().payloads[0])).size,
    ).toBe(600);
  });

  test('a repeated Response gets the same Success, and is not checked again', () => {
    const script = new Script().establish();
    expect(script.chap()).toEqual(['CHAP Success id=1 "welcome"', IPCP_REQUEST]);
    expect(script.chap('mallory', 'x')).toEqual(['CHAP Success id=1 "welcome"']);
    expect([script.server.attempts.length, script.server.session.user]).toEqual([1, 'alice']);
  });

  test('a Failure is repeated too: there is no second guess', () => {
    const script = new Script().establish();
    expect(script.chap('alice', 'x')).toEqual(['CHAP Failure id=1 "go away"', 'LCP Terminate-Request id=2']);
    expect(script.chap()).toEqual(['CHAP Failure id=1 "go away"']);
    expect(script.packet(LCP, 1, 5, '0506 11223344')).toEqual([]);
    expect(script.wait(2000).at(-1)).toBe('PADT session=1');
  });

  test('a Response to another Challenge, PAP instead, or a forged Success is ignored', () => {
    const script = new Script().establish();
    expect(script.packet(CHAP, 2, 9, `10${'00'.repeat(16)}${text('alice')}`)).toEqual([]);
    expect([script.pap(1), script.packet(CHAP, 3, 1)]).toEqual([[], []]);
    expect([script.server.attempts, script.server.session.phase]).toEqual([[], 'Authenticate']);
  });
});

describe('PAP', () => {
  test('a lost Authenticate-Ack is sent again under the new identifier', () => {
    const script = withPap();
    expect(script.pap(1)).toEqual(['PAP Ack id=1 "welcome"', IPCP_REQUEST]);
    script.pap(2);
    expect([script.payloads, script.server.attempts.length]).toEqual([[`c0230202000c${counted('welcome')}`], 1]);
  });

  test('a Nak is repeated, whatever the second password', () => {
    const script = withPap();
    expect([script.pap(1, 'alice', 'x')[0], ...script.pap(2)]).toEqual([
      'PAP Nak id=1 "go away"',
      'PAP Nak id=2 "go away"',
    ]);
  });

  test('names and passwords are UTF-8', () => {
    const script = new Script({ ppp: { authentication: ['PAP'] }, passwordOf: () => 'größe' }).establish();
    script.pap(1, 'zoë', 'größe');
    expect(script.server.session).toMatchObject({ user: 'zoë', phase: 'Network' });
  });

  test.each([counted('alice'), `${counted('alice')} 07${text('wonder')}`, '09 61', ''])('"%s" is malformed', (data) => {
    const script = withPap();
    expect([script.packet(PAP, 1, 1, data), script.dropped]).toEqual([[], 'bad_packet']);
  });
});

describe('a verdict that takes time', () => {
  test("is asked for once, and answers the client's latest request", () => {
    const script = withPap();
    const held = (script.server.held = [] as (() => void)[]);
    expect([script.pap(1), script.wait(3000), script.pap(2), held.length]).toEqual([[], [], [], 1]);
    expect(script.after(() => held[0]?.())).toEqual(['PAP Ack id=2 "welcome"', IPCP_REQUEST]);
  });

  test('does not let in whoever renegotiated meanwhile', () => {
    const script = withPap();
    const held = (script.server.held = [] as (() => void)[]);
    script.pap(1);
    script.establish().pap(2, 'bob', 'guess');
    expect(script.after(() => held[0]?.())).toEqual([]);
    expect(script.after(() => held[1]?.())[0]).toBe('PAP Nak id=2 "go away"');
  });

  test('does nothing to a session that has ended', () => {
    const script = withPap();
    const held = (script.server.held = [] as (() => void)[]);
    script.pap(1);
    script.padt();
    expect([script.after(() => held[0]?.()), script.server.events]).toEqual([[], ['ended peer_padt']]);
  });

  test.each(['CHAP', 'MSCHAPv2'] as const)('and never comes leaves a rechallenged %s session up', (protocol) => {
    const cable = new Cable({ ppp: { authentication: [protocol], rechallenge: true } }).login();
    const { server } = cable;
    server.held = [];
    cable.run(801_000);
    server.input((link) => excuse(link, server.session.verifier.ticket));
    server.held = undefined;
    expect(cable.run(801_000).count(/Success/)).toBeGreaterThan(1);
    expect([server.events, cable.client.events]).toEqual([['up ipv4'], ['up ipv4']]);
  });
});

test('nothing of the network layer is answered or passed on before login', () => {
  const script = new Script().establish();
  expect([script.packet(IPCP, 1, 1, '0306 00000000'), script.ppp('0021 4500'), script.ppp('80fd 01010004')]).toEqual([
    [],
    [],
    [],
  ]);
  expect(script.server.received).toEqual([]);
});

test('another user cannot take over a session by renegotiating', () => {
  const script = new Script().online().establish();
  expect(script.chap('bob')).toEqual(['LCP Terminate-Request id=3']);
  expect(script.server.session).toMatchObject({ user: 'alice', closeReason: 'user_changed' });
});

describe('a client that asks the server to authenticate', () => {
  const identity = { protocol: 'CHAP', name: 'gateway', secret: 'ours' } as const;

  test('gets a Configure-Reject from a server without an identity', () => {
    expect(new Script().discover().packet(LCP, 1, 1, '0305 c22305').at(-1)).toBe('LCP Configure-Reject id=1 auth=CHAP');
  });

  test("gets a Nak with the identity's protocol if it asks for another", () => {
    const script = new Script({ ppp: { identity } }).discover();
    expect(script.packet(LCP, 1, 1, '0304 c023').at(-1)).toBe('LCP Configure-Nak id=1 auth=CHAP');
  });

  test('gets a Response, and IPCP starts only when both have passed', () => {
    const script = new Script({ ppp: { identity } }).establish('0305 c22305');
    expect(script.chap()).toEqual(['CHAP Success id=1 "welcome"']);
    script.packet(CHAP, 1, 0x2a, `04 01020304 ${text('home')}`);
    const digest = createHash('md5')
      .update(bytes(`2a ${text('ours')} 01020304`))
      .digest('hex');
    const response = `c223022a001c10${digest}${text('gateway')}`;
    expect(script.payloads).toEqual([response]);
    script.wait(3000);
    expect(script.payloads).toEqual([response]);
    expect(script.packet(CHAP, 3, 0x2a)).toEqual([IPCP_REQUEST]);
  });

  test('gets each PAP request under a new identifier, and may answer any of them', () => {
    const script = new Script({ ppp: { identity: { ...identity, protocol: 'PAP' } } }).establish('0304 c023');
    script.wait(3000);
    expect(script.payloads).toContain(`c02301020011${counted('gateway')}${counted('ours')}`);
    const stages = [0, 3, 1].map((identifier) => {
      script.packet(PAP, 2, identifier, '00');
      return script.server.session.prover?.stage;
    });
    expect(stages).toEqual(['Checking', 'Checking', 'Passed']);
  });

  test('gets a PAP request, and its Nak ends the session', () => {
    const script = new Script({ ppp: { identity: { ...identity, protocol: 'PAP' } } }).establish('0304 c023');
    expect(script.payloads[0]).toBe(`c02301010011${counted('gateway')}${counted('ours')}`);
    script.packet(PAP, 3, 1, '00');
    expect(script.server.session).toMatchObject({ phase: 'Terminate', closeReason: 'identity_refused' });
  });
});
