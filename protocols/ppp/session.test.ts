import { describe, expect, test } from 'vitest';
import { close, isUp, sendPacket } from './session.ts';
import { Cable } from './testing/cable.ts';

const PROOFS = ['PAP', 'CHAP', 'MSCHAPv2'] as const;

describe('a login between our two ends', () => {
  test.each([...PROOFS, 'None'] as const)('by %s gives an address and name servers', (protocol) => {
    const dns = ['192.0.2.53', '192.0.2.54'];
    const { server, client } = new Cable({ ppp: { authentication: [protocol] }, ipv4: { dns } }).login();
    expect([server.events, client.events]).toEqual([['up ipv4'], ['up ipv4']]);
    expect([client.session.ipv4, client.nameServers.dns]).toEqual(['100.64.0.2', dns]);
    expect(server.session.user).toBe(protocol === 'None' ? '' : 'alice');
    expect(server.attempts.map(({ proof }) => proof?.protocol ?? 'None')).toEqual([protocol]);
  });

  test.each(PROOFS)('by %s fails with a wrong password', (protocol) => {
    const { server, client } = new Cable(
      { ppp: { authentication: [protocol] } },
      { identity: { secret: 'x' } },
    ).login();
    expect([server.events, client.events]).toEqual([['ended wrong_password'], ['ended identity_refused']]);
  });

  test.each(PROOFS)('falls back to %s when the client knows no other', (protocol) => {
    const { server } = new Cable({ ppp: { authentication: [...PROOFS] } }, { identity: { protocol } }).login();
    expect([server.session.authProtocol, server.events]).toEqual([protocol, ['up ipv4']]);
  });

  test.each([
    ['knows only a protocol that is not allowed', { protocol: 'PAP' } as const],
    ['has no password', null],
  ])('ends when the client %s', (_, identity) => {
    const { server } = new Cable({ ppp: { authentication: ['CHAP'] } }, { identity }).login();
    expect(server.events).toEqual(['ended auth_declined']);
  });

  test('lets a client with no password in when None is the last choice', () => {
    const { server } = new Cable({ ppp: { authentication: ['CHAP', 'None'] } }, { identity: null }).login();
    expect(server.events).toEqual(['up ipv4']);
  });

  test('by MS-CHAPv2 is given up by the client when the Success proves nothing', () => {
    const cable = new Cable({ ppp: { authentication: ['MSCHAPv2'] } });
    const carry = cable.server.transmit;
    cable.server.transmit = (frame) =>
      carry(Buffer.from(frame.toString('latin1').replace(/S=\w{40}/, `S=${'0'.repeat(40)}`), 'latin1'));
    expect(cable.login().client.events).toEqual(['ended identity_refused']);
  });

  test('works over QinQ in 3Com mode, with a named service and 1500 bytes', () => {
    const plan = { threeCom: true, vlans: [0x88a8_0007, 0x8100_0064], serviceName: 'tv', maxPayload: 1500 };
    const cable = new Cable({ discovery: { serviceNames: ['net', 'tv'], maxPayload: 1500 } }, { plan }).login();
    expect(cable.server.session).toMatchObject({ ...plan, phase: 'Network' });
    expect([cable.server.session.peerMru, cable.client.session.peerMru]).toEqual([1500, 1500]);
    expect(new Set(cable.frames.map((frame) => frame.toString('hex', 12, 22)))).toEqual(
      new Set(['88a80007810000643c12', '88a80007810000643c13']),
    );
  });

  test.each([{ acName: 'other' }, { serviceName: 'other' }])('finds no server for %o after three tries', (plan) => {
    const cable = new Cable({ discovery: { serviceNames: ['net'] } }, { plan }).login();
    expect(cable.run(12_999).client.events).toEqual([]);
    expect(cable.run(1).client.events).toEqual(['failed no_offer']);
    expect(cable.count(/PADI/)).toBe(3);
  });
});

describe('address families', () => {
  test.each([
    ['both', 'both', ['ipv4', 'ipv6']],
    ['both', 'ipv4', ['ipv4']],
    ['both', 'ipv6', ['ipv6']],
    ['ipv4', 'both', ['ipv4']],
    ['ipv6', 'both', ['ipv6']],
  ] as const)('a server with %s and a client with %s open %j', (served, wanted, open) => {
    const cable = new Cable(
      { ipv6: served !== 'ipv4', ipv4: served === 'ipv6' ? null : {} },
      { families: wanted === 'both' ? ['ipv4', 'ipv6'] : [wanted] },
    );
    const { server, client } = cable.login().run(120_000);
    for (const end of [server, client]) expect(end.events.toSorted()).toEqual(open.map((family) => `up ${family}`));
  });

  test('with none in common the session ends at once', () => {
    expect(new Cable({}, { families: ['ipv6'] }).login().server.sessions.size).toBe(0);
  });

  test('packets pass for a family that is up, and for no other', () => {
    const cable = new Cable({ ipv6: true }, { families: ['ipv6'] }).login();
    cable.client.input((link) => sendPacket(link, 'ipv6', Buffer.from('six')));
    cable.client.input((link) => sendPacket(link, 'ipv4', Buffer.from('four')));
    expect(cable.run(10).server.received.map(String)).toEqual(['six']);
    expect(cable.server.session.interfaceId).toBe('000000fffe0000aa');
  });
});

describe.each(PROOFS)('with %s', (protocol) => {
  const options = { ppp: { authentication: [protocol] }, ipv6: true };
  const both = { families: ['ipv4' as const, 'ipv6' as const] };
  const kinds = new Set(new Cable(options, both).login().lines.map((line) => line.replace(/ \S+=.*/, '')));

  test.each([...kinds])('the login survives the loss of "%s"', (kind) => {
    const { server, client } = new Cable(options, both).loseFirst(new RegExp(kind)).login().run(10_000);
    for (const { session } of [server, client]) {
      expect([isUp(session, 'ipv4'), isUp(session, 'ipv6')]).toEqual([true, true]);
    }
    expect(server.sessions.size).toBe(1);
  });
});

describe('rechallenge', () => {
  test.each(['CHAP', 'MSCHAPv2'] as const)('asks again by %s every 300 to 800 s, with the link up', (protocol) => {
    const cable = new Cable({ ppp: { authentication: [protocol], rechallenge: true } }).login();
    const times = [cable.now - 1000];
    cable.afterStep = () => {
      if (cable.server.attempts.length > times.length) times.push(cable.now);
    };
    cable.run(8_100_000);
    const waits = times.slice(1).map((time, at) => time - (times[at] ?? 0));
    expect(waits.length).toBeGreaterThanOrEqual(10);
    expect(waits.filter((wait) => wait < 300_000 || wait > 800_100)).toEqual([]);
    expect(cable.server.attempts.slice(1).every(({ again }) => again)).toBe(true);
    expect(cable.server.events).toEqual(['up ipv4']);
  });

  test('ends the session of a user whose password has changed', () => {
    let password = 'wonder';
    const cable = new Cable({ ppp: { rechallenge: true }, passwordOf: () => password }).login();
    password = 'changed';
    expect(cable.run(801_000).server.events).toEqual(['up ipv4', 'down ipv4', 'ended wrong_password']);
  });

  test('is off by default', () => {
    expect(
      new Cable()
        .login()
        .run(2_000_000)
        .count(/Challenge/),
    ).toBe(1);
  });
});

test.each(['server', 'client'] as const)('when the %s hangs up, both ends finish at once', (side) => {
  const cable = new Cable().login();
  cable[side].input((link) => close(link, 'asked', 'orderly'));
  cable.run(10);
  expect(cable[side].events).toEqual(['up ipv4', 'down ipv4', 'ended asked']);
  expect(cable[side === 'server' ? 'client' : 'server'].events.at(-1)).toBe('ended peer_terminated');
});
