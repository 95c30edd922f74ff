import { describe, expect, test } from 'vitest';
import { bytes, CLIENT, LCP, Script, SERVER, tag, text } from '../ppp/testing/script.ts';
import { vlanIds, vlanKey } from '../ip/vlan.ts';

const ANY = tag('0101');
const HOST_UNIQ = tag('0103', '00ff80c328');
const RELAY = tag('0110', 'fe0102030405060708090a0b');
const LINE = tag('0105', `00000de9 8104000003e8 0107${text('eth 1/7')} 0203${text('bob')}`);
const UNKNOWN = tag('7777', 'abcdef');

function orders<Item>(items: Item[]): Item[][] {
  if (items.length < 2) return [items];
  return items.flatMap((item, at) => orders(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));
}

describe('a PADI', () => {
  test("from RFC 2516's appendix gets one PADO, from the group's MAC", () => {
    const script = new Script();
    script.frame(`ffffffffffff ${CLIENT} 8863 11 09 0000 0004 0101 0000`);
    expect(script.replies.map((frame) => frame.toString('hex'))).toEqual([
      bytes(`${CLIENT} ${SERVER} 8863 11 07 0000 001f 0102 0003 ${text('isp')} 0101 0000 ${script.cookie}`).toString(
        'hex',
      ),
    ]);
    expect(script.server.sessions.size).toBe(0);
  });

  test('with no name gets an offer for each named service', () => {
    expect(new Script({ discovery: { serviceNames: ['net', 'télé'] } }).padi()).toEqual([
      'PADO service="" service="net" ac="isp" cookie',
      'PADO service="" service="télé" ac="isp" cookie',
    ]);
  });

  test.each([
    [['net', 'tv'], 'tv', ['PADO service="tv" ac="isp" cookie']],
    [['net', 'tv'], 'phone', []],
    [[], 'phone', ['PADO service="phone" ac="isp" cookie']],
  ])('to a server of %j for "%s"', (serviceNames, wanted, offers) => {
    expect(new Script({ discovery: { serviceNames } }).padi(tag('0101', text(wanted)))).toEqual(offers);
  });

  test('without a Service-Name asks for any', () => {
    expect(new Script().padi('')).toEqual(['PADO service="" ac="isp" cookie']);
  });

  test.each([true, false])("in 3Com's ethertypes, with threeCom %s", (threeCom) => {
    const script = Object.assign(new Script({ discovery: { threeCom } }), { ethertypes: ['3c12', '3c13'] });
    script.padi();
    expect(script.replies.map((frame) => frame.toString('hex', 12, 14))).toEqual(threeCom ? ['3c12'] : []);
  });
});

describe('a PADR', () => {
  test('that comes twice gets the same PADS and one session, even after LCP began', () => {
    const script = new Script();
    script.padi(ANY + HOST_UNIQ);
    const request = ANY + HOST_UNIQ + script.cookie;
    script.padr(request);
    const [pads] = script.replies;
    script.establish().padr(request);
    expect(script.replies).toEqual([pads]);
    expect(script.server.sessions.size).toBe(1);
  });

  test('after a new PADI is a new call, though the Host-Uniq is the same', () => {
    const script = new Script().discover(HOST_UNIQ);
    script.wait(1);
    expect(script.discover(HOST_UNIQ).sessionId).toBe(2);
  });

  test('for an unknown service gets an error and no session', () => {
    const script = new Script({ discovery: { serviceNames: ['net'] } });
    script.padi();
    expect(script.padr(tag('0101', text('tv')) + script.cookie)).toEqual(['PADS service="tv" error="no such service"']);
    expect(script.server.sessions.size).toBe(0);
  });

  test.each([
    [60_000, undefined],
    [-60_000, undefined],
    [60_001, 'bad_cookie'],
    [-60_001, 'bad_cookie'],
  ])('with a cookie aged %d ms', (age, dropped) => {
    const script = new Script();
    script.padi();
    script.server.now += age;
    script.padr(ANY + script.cookie);
    expect(script.dropped).toBe(dropped);
  });

  test('is dropped silently without its cookie, or with any byte of it changed', () => {
    const script = new Script();
    script.padi();
    const cookie = bytes(script.cookie).subarray(4);
    const changed = [...cookie].map((byte, at) => Buffer.from(cookie.with(at, byte ^ 1)).toString('hex'));
    for (const tags of ['', tag('0104'), ...changed.map((value) => tag('0104', value))]) {
      expect([script.padr(ANY + tags), script.dropped]).toEqual([[], 'bad_cookie']);
    }
  });

  test.each([
    ['its own line', SERVER + CLIENT, undefined],
    ['another MAC', `${SERVER} 0200000000ab`, 'bad_cookie'],
    ['another VLAN', `${SERVER + CLIENT} 81000005`, 'bad_cookie'],
    ["another group's offer", `02bb00000002 ${CLIENT}`, 'bad_cookie'],
  ])('with the cookie used for %s', (_, header, dropped) => {
    const script = new Script();
    script.padi();
    script.frame(`${header} 8863 1119 0000 0018 ${ANY + script.cookie}`);
    expect(script.dropped).toBe(dropped);
  });
});

test('tags come in any order: two are echoed exactly, the line is kept, the rest are ignored', () => {
  for (const order of orders([ANY, HOST_UNIQ, RELAY, LINE, UNKNOWN])) {
    const script = new Script();
    script.padi(order.join(''));
    const [pado] = script.payloads;
    script.padr(order.toSpliced(2, 0, script.cookie).join(''));
    expect(pado?.endsWith(HOST_UNIQ + RELAY)).toBe(true);
    expect(script.payloads[0]).toBe(ANY + HOST_UNIQ + RELAY);
    expect(script.server.session).toMatchObject({ circuitId: 'eth 1/7', remoteId: 'bob' });
  }
});

test('an empty Host-Uniq is echoed, and nothing after End-Of-List is read', () => {
  const script = new Script().discover(`${tag('0103')} 0000 0000 ffffff`);
  expect(script.payloads[0]).toBe(ANY + tag('0103'));
});

test.each([`00000de9 0103${text('abc')} 02ff00`, `00000de9 0103${text('abc')} 02`])(
  'a broken TR-101 tag keeps what came before the fault',
  (value) => {
    const { server } = new Script().discover(tag('0105', value));
    expect(server.session).toMatchObject({ circuitId: 'abc', remoteId: '' });
  },
);

test("another vendor's tag is not read as TR-101", () => {
  expect(new Script().discover(tag('0105', `00000009 0103${text('abc')}`)).server.session.circuitId).toBe('');
});

test('padding past the PPPoE length is ignored', () => {
  const script = Object.assign(new Script(), { padding: '0103ffff'.repeat(9) }).online();
  expect(script.server.events).toEqual(['up ipv4']);
});

test.each([
  [1500, '05dc', '05dc'],
  [1500, '2328', '05dc'],
  [1500, '05d8', '05d8'],
  [1500, '05d4', ''],
  [1500, '0100', ''],
  [1492, '05dc', ''],
])('RFC 4638: a server of %d that is asked for %s answers "%s"', (maxPayload, asked, agreed) => {
  const script = new Script({ discovery: { maxPayload } }).discover(tag('0120', asked));
  expect(script.payloads[0]).toBe(ANY + (agreed && tag('0120', agreed)));
});

describe('VLANs', () => {
  test.each(['', '81000000', '81000064', '88a8000781000064', '8100000781000064', '9100000781000ffe'])(
    'every reply mirrors the stack "%s"',
    (vlans) => {
      const script = Object.assign(new Script(), { vlans });
      const stacks = new Set<string>();
      const record = script.server.transmit;
      script.server.transmit = (frame) => {
        stacks.add(frame.toString('hex', 12, 12 + vlans.length / 2));
        record(frame);
      };
      script.online().packet(LCP, 5, 1);
      expect([...stacks]).toEqual([vlans]);
      expect(script.server.events.at(-1)).toBe('ended peer_terminated');
    },
  );

  test("replies carry the configured priority, and the session keeps none of the subscriber's", () => {
    const script = Object.assign(new Script({ controlPriority: 6 }), { vlans: '88a82007 8100b064' }).discover();
    const replies = [...script.replies];
    script.wait(500);
    expect([...replies, ...script.replies].map((frame) => frame.toString('hex', 12, 20))).toEqual(
      Array(2).fill('88a8c0078100c064'),
    );
    expect(script.server.session.vlans).toEqual([0x88a8_0007, 0x8100_0064]);
  });

  test('ID 0 counts as untagged', () => {
    expect([vlanIds([0x8100_0000]), vlanKey([0x8100_0000])]).toEqual([[], vlanKey([])]);
    expect(vlanKey([0x88a8_0007, 0x8100_0000])).toBe(vlanKey([0x8100_0007]));
    expect(vlanKey([0x88a8_0007, 0x8100_0008])).not.toBe(vlanKey([0x88a8_0008, 0x8100_0007]));
  });
});

test('a frame for an unknown session gets a PADT, and a PADT for one gets nothing', () => {
  const script = Object.assign(new Script(), { sessionId: 77 });
  expect(script.packet(LCP, 9, 1, '11223344')).toEqual(['PADT session=77 error="no such session"']);
  expect(script.padt()).toEqual([]);
});

test.each([
  ['short_frame', `${CLIENT} 88`],
  ['short_frame', `${CLIENT} 8863 1109 00`],
  ['not_pppoe', `${CLIENT} 0800 1109 0000 0000`],
  ['too_many_vlans', `${CLIENT} 81000001 81000002 81000003 8863 1109 0000 0000`],
  ['bad_source', '0300000000aa 8863 1109 0000 0000'],
  ['bad_source', '000000000000 8863 1109 0000 0000'],
  ['bad_version', `${CLIENT} 8863 2109 0000 0000`],
  ['bad_code', `${CLIENT} 8864 1109 0000 0000`],
  ['bad_code', `${CLIENT} 8863 1100 0001 0000`],
  ['bad_length', `${CLIENT} 8863 1109 0000 0005 01010000`],
  ['bad_tag', `${CLIENT} 8863 1109 0000 0004 01010001`],
  ['bad_tag', `${CLIENT} 8863 1109 0000 0006 01010000 0103`],
  ['bad_tag', `${CLIENT} 8863 1109 0000 05d0 ${tag('0103', 'aa'.repeat(1484))}`],
  ['nonzero_session_id', `${CLIENT} 8863 1109 0001 0000`],
])('dropped as %s (%#)', (reason, frame) => {
  const script = new Script();
  expect([script.frame(`ffffffffffff ${frame}`), script.dropped]).toEqual([[], reason]);
});
