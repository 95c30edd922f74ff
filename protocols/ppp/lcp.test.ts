import { describe, expect, test } from 'vitest';
import { close } from './session.ts';
import { CHAP, IPCP, LCP, Script, tag } from './testing/script.ts';

const MAGIC = '0506 11223344';
const OUR_REQUEST = 'LCP Configure-Request id=1 mru=1492 auth=CHAP magic';
const ourMagic = (script: Script) => script.server.session.magic.toString(16).padStart(8, '0');

describe('negotiation', () => {
  test("our request waits for the client's, and goes once, before the Ack", () => {
    const script = new Script().discover();
    expect(script.lines).toEqual([expect.stringMatching(/^PADS/)]);
    expect(script.packet(LCP, 1, 1, MAGIC)).toEqual([OUR_REQUEST, 'LCP Configure-Ack id=1 magic']);
    expect(script.payloads[0]).toBe(`c02101010013010405d40305c223050506${ourMagic(script)}`);
  });

  test('a client that waits for us gets it after half a second', () => {
    const script = new Script().discover();
    expect([script.wait(499), script.wait(1)]).toEqual([[], [OUR_REQUEST]]);
  });

  test('a session that is ended before either has spoken gets a PADT alone', () => {
    const script = new Script().discover();
    const { server } = script;
    expect(script.after(() => server.input((link) => close(link, 'admin', 'orderly')))).toEqual(['PADT session=1']);
    expect(server.events).toEqual(['ended admin']);
  });

  test('a client that missed it gets it again as soon as its own arrives, and before the Ack', () => {
    const script = new Script().prompted();
    script.wait(100);
    expect(script.packet(LCP, 1, 1, MAGIC)).toEqual([OUR_REQUEST, 'LCP Configure-Ack id=1 magic']);
    expect(script.answer(LCP)).toEqual(['CHAP Challenge id=1 name="isp"']);
  });

  test('a client that got both copies may acknowledge both', () => {
    const script = new Script().establish();
    expect([script.answer(LCP), script.server.session.phase]).toEqual([[], 'Authenticate']);
  });

  test('a silent client gets ten requests, three seconds apart, then a PADT', () => {
    const script = new Script().prompted();
    expect(script.wait(29_999)).toEqual(Array(9).fill(OUR_REQUEST));
    expect([script.wait(1), script.server.events]).toEqual([['PADT session=1'], ['ended lcp_failed']]);
  });

  test.each(['05dc', '05d5', '007f'])('MRU %s without the RFC 4638 tag gets a Nak with 1492', (mru) => {
    const script = new Script({ discovery: { maxPayload: 1500 } }).discover();
    expect(script.packet(LCP, 1, 1, `0104 ${mru}`).at(-1)).toBe('LCP Configure-Nak id=1 mru=1492');
  });

  test.each([
    [tag('0120', '05dc'), MAGIC, 1500],
    [tag('0120', '05dc'), '0104 05dc', 1500],
    [tag('0120', '05dc'), '0104 05d4', 1492],
    ['', MAGIC, 1492],
    ['', '0104 0578', 1400],
  ])('the tag "%s" and the options %s give an MTU of %d', (tags, options, mtu) => {
    const { server } = new Script({ discovery: { maxPayload: 1500 } }).discover(tags).establish(options);
    expect([server.session.phase, server.session.peerMru]).toEqual(['Authenticate', mtu]);
  });

  test('options that PPPoE forbids or we lack are rejected as they came, and the link opens', () => {
    const unwanted = ['020600000000', '0702', '0802', '090302', '0d0306', '110405dc', '0103ff'];
    const script = new Script().discover();
    script.packet(LCP, 1, 7, unwanted.toSpliced(2, 0, MAGIC, '010405dc').join(''));
    expect(script.payloads.at(-1)).toBe(`c0210407001b${unwanted.join('')}`);
    expect(script.establish().server.session.phase).toBe('Authenticate');
  });

  test('our own magic number, or zero, gets a Nak', () => {
    const script = new Script().discover();
    for (const magic of [ourMagic(script), '00000000']) {
      expect(script.packet(LCP, 1, 1, `0506 ${magic}`).at(-1)).toBe('LCP Configure-Nak id=1 magic');
    }
  });

  test('what the client rejects is left out, and echoes then carry magic zero', () => {
    const script = new Script().prompted();
    expect(script.answer(LCP, 4, `010405d4 0506${ourMagic(script)}`)).toEqual(['LCP Configure-Request id=2 auth=CHAP']);
    script.establish().packet(LCP, 9, 5, '11223344 beef');
    expect(script.payloads).toEqual(['c0210a05000a00000000beef']);
  });

  test.each([
    ['0578', 'mru=1400 '],
    ['05dc', ''],
  ])('a Nak of our MRU with %s leaves "%s"', (hint, mru) => {
    const lines = new Script().prompted().answer(LCP, 3, `0104 ${hint}`);
    expect(lines).toEqual([`LCP Configure-Request id=2 ${mru}auth=CHAP magic`]);
  });

  test('an Ack that drops the authentication option, or has another identifier, opens nothing', () => {
    const script = new Script().discover();
    script.packet(LCP, 1, 1, MAGIC);
    script.answer(LCP, 2, `010405d4 0506${ourMagic(script)}`);
    script.packet(LCP, 2, 9, `010405d4 0305c22305 0506${ourMagic(script)}`);
    expect(script.server.session.lcp.state).toBe('AckSent');
  });

  test('a Reject of an option that we did not send is dropped, and a Nak may add one', () => {
    const script = new Script().prompted();
    expect([script.answer(LCP, 4, '010405d4 0702'), script.dropped]).toEqual([[], 'bad_option']);
    expect(script.answer(LCP, 3, '020600000000')).toEqual([OUR_REQUEST.replace('id=1', 'id=2')]);
  });

  test('a client that Naks for ever is given up', () => {
    const script = new Script().prompted();
    for (let round = 0; round < 20; round++) expect(script.answer(LCP, 3, MAGIC)[0]).toMatch(/Configure-Request/);
    expect(script.answer(LCP, 3, MAGIC)[0]).toMatch(/Terminate-Request/);
  });

  test('a client that keeps starting again is given up after a minute', () => {
    const script = new Script().establish();
    for (let second = 0; second < 60; second++) script.establish().wait(1000);
    script.wait(2000);
    expect(script.server.events).toEqual(['ended login_timeout']);
  });
});

describe.each(['establish', 'online'] as const)('a new Configure-Request after %s', (stage) => {
  test('renegotiates both ways with fresh identifiers, and authenticates again', () => {
    const script = new Script()[stage]();
    expect(script.packet(LCP, 1, 2, '0104 0578')).toEqual([
      OUR_REQUEST.replace('id=1', 'id=2'),
      'LCP Configure-Ack id=2 mru=1400',
    ]);
    expect(script.answer(LCP)).toEqual(['CHAP Challenge id=2 name="isp"']);
    expect(script.packet(IPCP, 1, 1, '0306 64400002')).toEqual([]);
    script.chap();
    script.answer(IPCP);
    script.packet(IPCP, 1, 1, '0306 64400002');
    const { events, session, attempts } = script.server;
    expect(events).toEqual(stage === 'online' ? ['up ipv4', 'down ipv4', 'up ipv4'] : ['up ipv4']);
    expect([session.peerMru, attempts.at(-1)?.again]).toEqual([1400, stage === 'online']);
  });
});

describe('other packets', () => {
  test('an unknown code gets a Code-Reject that quotes it, cut to the MRU', () => {
    const script = new Script().establish('0104 0080');
    script.packet(LCP, 99, 7, 'ab'.repeat(200));
    expect(script.payloads[0]).toMatch(/^c02107..0080630700cc(ab){120}$/);
  });

  test.each([10, 11, 12, 13])('code %d needs no answer', (code) => {
    expect(new Script().online().packet(LCP, code, 1, '11223344 6869')).toEqual([]);
  });

  test('an echo is answered only once LCP is open', () => {
    const script = new Script().prompted();
    expect(script.packet(LCP, 9, 3, '11223344')).toEqual([]);
    script.establish().packet(LCP, 9, 3, '11223344');
    expect(script.payloads).toEqual([`c0210a030008${ourMagic(script)}`]);
  });

  test.each([
    ['09', 'Network'],
    ['01', 'Terminate'],
  ])('a Code-Reject of code %s leaves the phase %s', (code, phase) => {
    const script = new Script().online();
    script.packet(LCP, 7, 1, `${code}010004`);
    expect(script.server.session.phase).toBe(phase);
  });

  test.each([
    [CHAP, 'auth_declined'],
    [LCP, 'lcp_failed'],
  ])('a Protocol-Reject of %s ends the session as %s, with no further Challenge', (protocol, reason) => {
    const script = new Script().establish();
    expect(script.packet(LCP, 8, 1, `${protocol} 01010004`)).toEqual(['LCP Terminate-Request id=2']);
    expect(script.wait(60_000)).toEqual(['LCP Terminate-Request id=3', 'PADT session=1']);
    expect(script.server.events).toEqual([`ended ${reason}`]);
  });

  test.each([
    ['bad_packet', 'c0'],
    ['bad_packet', 'c021 0101 00'],
    ['bad_packet', 'c021 0101 0003'],
    ['bad_packet', 'c021 0101 0009 0102'],
    ['bad_packet', 'c021 0901 0005 00'],
    ['bad_packet', 'c223 0201 0006 1000'],
    ['bad_option', 'c021 0101 0006 0100'],
    ['bad_option', 'c021 0101 0006 0101'],
    ['bad_option', 'c021 0101 0007 010405'],
    ['bad_option', '8021 0101 0005 03'],
  ])('%s: %s changes nothing', (reason, payload) => {
    const script = new Script().online();
    const before = structuredClone(script.server.session);
    expect([script.ppp(payload), script.dropped, script.server.session]).toEqual([[], reason, before]);
  });
});

describe('the end of a session', () => {
  test.each(['prompted', 'establish', 'online'] as const)(
    'a Terminate-Request after %s frees it at once, and no late PADT hits the redial',
    (stage) => {
      const script = new Script({ ppp: { echoIntervalMs: 0 } })[stage]();
      expect(script.packet(LCP, 5, 9)).toEqual(['LCP Terminate-Ack id=9', 'PADT session=1']);
      expect(script.server.sessions.size).toBe(0);
      expect(script.discover().online().wait(600_000)).toEqual([]);
      expect(script.server.session).toMatchObject({ sessionId: 2, phase: 'Network' });
    },
  );

  test('after a PADT nothing is sent', () => {
    const script = new Script().online();
    expect([script.padt(), script.wait(600_000)]).toEqual([[], []]);
    expect(script.server.events).toEqual(['up ipv4', 'down ipv4', 'ended peer_padt']);
  });

  test.each([
    ['orderly', ['LCP Terminate-Request id=2'], ['LCP Terminate-Request id=3', 'PADT session=1 host-uniq=beef']],
    ['immediate', ['LCP Terminate-Request id=2', 'PADT session=1 host-uniq=beef'], []],
    ['silent', [], []],
  ] as const)('closing it in the %s manner, to a client that never answers', (manner, first, later) => {
    const script = new Script().discover(tag('0103', 'beef')).online();
    const { server } = script;
    expect(script.after(() => server.input((link) => close(link, 'asked', manner)))).toEqual(first);
    expect(server.events[1]).toBe('down ipv4');
    expect(script.wait(2000)).toEqual(later);
    expect(server.events).toEqual(['up ipv4', 'down ipv4', 'ended asked']);
  });
});
