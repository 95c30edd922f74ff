import { describe, expect, test } from 'vitest';
import { close } from '../../protocols/ppp/session.ts';
import { Cable } from '../../protocols/ppp/testing/cable.ts';
import { START } from '../../protocols/ppp/testing/end.ts';
import { bytes, IPV6CP, Script } from '../../protocols/ppp/testing/script.ts';
import { decodeSession, encodeSession } from './record.ts';

// Format 1, as the first release wrote it. Never regenerate it: later releases must go on reading these bytes.
const GOLDEN = Buffer.from(
  'CAEQARkAUAUAAACAQiEACAAAANiFQioKh4CgxQjkgICICDAAOgBCAwDDv0oCw75SAzEvN1oDYm9iYNwLaQAAAMWFMXpCcAN6FwgJEQAAAAAAAAAA' +
    'GAogASgAMAA4AEAAggEXCAkRAAAAAAAAAAAYCiABKAAwADgAQACKARcICBEAgLvFhTF6QhgJIAEoATAAOABAAJABofSuxwWYAdwLoAHcC6gBArAB' +
    'ALoBHAgDEQDAPDKGMXpCGAEgASoAMAE6B3dlbGNvbWXCARUIARADGQAAAAAAAAAAIAEoATIAOgDKAQVhbGljZdEBAAAAxYUxekLaAQoxMDAuNjQu' +
    'MC4y4gEQMTExMTIyMjIzMzMzNDQ0NOkBAAAAAAAAAADxAQAggMKFMXpC+AEAgQIAAAAAAAAAAIkCAAAAxYUxekKRAgAAAMWFMXpCmQIAAADFhTF6' +
    'QqICAJIDFUoKMTkyLjAuMi41M2EAAAAAgE8iQQ==',
  'base64',
);

describe('the record of the first release', () => {
  test('reads as it was written', () => {
    expect(decodeSession(GOLDEN)).toMatchObject({
      sessionId: 1,
      mac: 0x0200_0000_00aa,
      groupMac: 0x02bb_0000_0001,
      vlans: [0x88a8_0007, 0x8100_0064],
      hostUniq: '\x00\xff',
      relaySessionId: '\xfe',
      circuitId: '1/7',
      remoteId: 'bob',
      maxPayload: 1500,
      offeredAt: START,
      phase: 'Network',
      lcp: { state: 'Opened', identifier: 1 },
      ipcp: { state: 'Opened' },
      ipv6cp: { state: 'AckSent', deadline: START + 3000, restarts: 9, awaited: true },
      magic: 1491843617,
      mru: 1500,
      peerMru: 1500,
      authProtocol: 'CHAP',
      verifier: { stage: 'Passed', deadline: START + 447_436, identifier: 1, ticket: 1, message: 'welcome' },
      prover: { protocol: 'PAP', stage: 'Passed' },
      user: 'alice',
      authenticatedAt: START,
      ipv4: '100.64.0.2',
      interfaceId: '1111222233334444',
      echoFrom: START - 10_238,
      idleSince: START,
      timeoutFrom: START,
      grant: { sessionTimeoutMs: 600_000, dns: ['192.0.2.53'] },
    });
  });

  test('carries on where it stopped', () => {
    const script = Object.assign(new Script({ ppp: { echoIntervalMs: 0 } }), {
      sessionId: 1,
      vlans: '88a8000781000064',
    });
    script.server.sessions.set(1, decodeSession(GOLDEN));
    expect(script.wait(3000)).toEqual(['IPv6CP Configure-Request id=1 interface-id=0000000000000001']);
    script.answer(IPV6CP);
    const hangUp = () => script.server.input((link) => close(link, 'admin', 'immediate'));
    expect(script.after(hangUp).at(-1)).toBe('PADT session=1 host-uniq=00ff relay=fe');
    expect(script.server.events).toEqual(['up ipv6', 'down ipv4', 'down ipv6', 'ended admin']);
  });

  test("reads the same with a later release's fields, and writes them again", () => {
    const later = bytes('c03e 07  ca3e 03 616263  d13e 0000000000000000');
    const inResidence = bytes('aa03 03 c03e09');
    const session = decodeSession(Buffer.concat([later, GOLDEN, inResidence]));
    expect({ ...session, residence: null }).toMatchObject(decodeSession(GOLDEN));
    expect(Buffer.from(encodeSession(session))).toEqual(
      Buffer.concat([encodeSession(decodeSession(GOLDEN)), inResidence, later]),
    );
  });

  test('is refused by name under a later format, or without its PPP state', () => {
    expect(() => decodeSession(GOLDEN.with(1, 2))).toThrow('has format 2, and this release reads format 1');
    expect(() => decodeSession(bytes('0801 1005'))).toThrow('session 5 has no PPP state');
  });
});

describe.each(['PAP', 'CHAP', 'MSCHAPv2', 'None'] as const)('with %s', (protocol) => {
  const cable = () => new Cable({ ppp: { authentication: [protocol] }, ipv6: true }, { families: ['ipv4', 'ipv6'] });

  test('the record holds every field at every step of a login', () => {
    const joined = cable();
    const phases = new Set<string>();
    joined.afterStep = () => {
      for (const session of joined.server.sessions.values()) {
        phases.add(session.phase);
        expect(decodeSession(encodeSession(session))).toEqual(session);
      }
    };
    joined.login();
    expect([...phases]).toEqual(expect.arrayContaining(['Establish', 'Network']));
  });

  test('a login that moves after every frame sends the same frames', () => {
    const [still, moving] = [cable(), cable()];
    // An echo that falls due at the very moment of a move is left out.
    moving.afterStep = () => moving.server.deadline > moving.now && moving.server.move();
    const kinds = ({ lines }: Cable) => lines.map((line) => line.replace(/(magic|Echo-\w+ id)=\w+/, ''));
    expect(kinds(moving.login().run(100_000))).toEqual(kinds(still.login().run(100_000)));
    expect(moving.server.events.toSorted()).toEqual(['up ipv4', 'up ipv6']);
  });

  test('a login that moves while its proof is being checked finishes, and the record held no proof', () => {
    const joined = cable();
    const { server } = joined;
    server.held = [];
    joined.login();
    expect(server.session.verifier.stage).toBe('Checking');
    expect(Buffer.from(encodeSession(server.session)).includes('wonder')).toBe(false);
    server.held = undefined;
    server.move();
    expect(joined.run(3000).server.events.toSorted()).toEqual(['up ipv4', 'up ipv6']);
  });
});
