import { describe, expect, test } from 'vitest';
import { IPCP, IPV6CP, LCP, Script } from './testing/script.ts';

const ALL_SERVERS = '8106 00000000 8206 00000000 8306 00000000 8406 00000000';

describe('IPCP', () => {
  test('gives the address and every kind of name server', () => {
    const script = new Script({ ipv4: { dns: ['192.0.2.1', '192.0.2.2'], nbns: ['192.0.2.3', '192.0.2.4'] } });
    script.authenticated().packet(IPCP, 1, 1, `0306 00000000 ${ALL_SERVERS}`);
    const options = '0306644000028106c00002018206c00002038306c00002028406c0000204';
    expect(script.payloads).toEqual([`802103010022${options}`]);
    script.packet(IPCP, 1, 2, options);
    expect(script.payloads).toEqual([`802102020022${options}`]);
  });

  test('rejects name servers that are not configured, and never acknowledges 0.0.0.0', () => {
    const script = new Script({ ipv4: { dns: ['192.0.2.1'] } }).authenticated();
    expect(script.packet(IPCP, 1, 1, `0306 64400002 ${ALL_SERVERS}`)).toEqual([
      'IPCP Configure-Reject id=1 nbns1=0.0.0.0 dns2=0.0.0.0 nbns2=0.0.0.0',
    ]);
  });

  test('rejects header compression, and a second address', () => {
    const script = new Script().authenticated();
    expect(script.packet(IPCP, 1, 1, '0206 002d0f01 0306 64400002 0306 0a000001')).toEqual([
      'IPCP Configure-Reject id=1 option2=002d0f01 address=10.0.0.1',
    ]);
  });

  test('tells a client that asks for no address five times, then opens with the assigned one', () => {
    const script = new Script().authenticated();
    script.answer(IPCP);
    const answers = Array.from({ length: 6 }, () => script.packet(IPCP, 1, 1)[0]);
    expect(answers).toEqual([
      ...Array(5).fill('IPCP Configure-Nak id=1 address=100.64.0.2'),
      'IPCP Configure-Ack id=1',
    ]);
    expect([script.server.events, script.server.session.ipv4]).toEqual([['up ipv4'], '100.64.0.2']);
  });

  test('never acknowledges a wrong address, and ends a session that insists', () => {
    const script = new Script().authenticated();
    script.answer(IPCP);
    const answers = Array.from({ length: 30 }, () => script.packet(IPCP, 1, 1, '0306 0a000001')).flat();
    expect(answers).toEqual([
      ...Array(5).fill('IPCP Configure-Nak id=1 address=100.64.0.2'),
      ...Array(15).fill('IPCP Configure-Reject id=1 address=10.0.0.1'),
      'IPCP Terminate-Request id=2',
    ]);
    script.wait(4000);
    expect(script.server.events).toEqual(['ended no_network_protocol']);
  });

  test.each([3, 4])('stops naming the gateway to a client that answers with code %d', (code) => {
    expect(new Script().authenticated().answer(IPCP, code, '0306 0a000001')).toEqual(['IPCP Configure-Request id=2']);
  });

  test('goes on when CCP comes with it and gets a Protocol-Reject', () => {
    const script = new Script().authenticated();
    script.packet('80fd', 1, 1, '1a047800');
    expect(script.payloads[0]).toMatch(/^c02108..000e80fd010100081a047800$/);
    script.answer(IPCP);
    script.packet(IPCP, 1, 1, '0306 64400002');
    expect(script.server.events).toEqual(['up ipv4']);
  });

  test('closed by the client ends a session that has nothing else', () => {
    const script = new Script().online();
    expect(script.packet(IPCP, 5, 4)).toEqual(['IPCP Terminate-Ack id=4']);
    script.wait(3000);
    expect(script.server.events).toEqual(['up ipv4', 'down ipv4', 'ended no_network_protocol']);
  });
});

describe('IPv6CP', () => {
  const dualStack = () => new Script({ ipv6: true, ppp: { echoIntervalMs: 0 } }).online();
  const open = (script: Script) => {
    script.packet(IPV6CP, 1, 1, '010a 1111222233334444');
    script.answer(IPV6CP);
  };

  test('offers the identifier of fe80::1', () => {
    expect(new Script({ ipv6: true }).authenticated().payloads.at(-1)).toBe('80570101000e010a0000000000000001');
  });

  test.each(['010a 0000000000000000', '010a 0000000000000001', ''])('answers "%s" with one from the MAC', (options) => {
    expect(dualStack().packet(IPV6CP, 1, 1, options)).toEqual([
      'IPv6CP Configure-Nak id=1 interface-id=000000fffe0000aa',
    ]);
  });

  const assigning = (interfaceId: string) => {
    const script = dualStack();
    Object.assign(script.server.session, { grant: { interfaceId } });
    return (id: number, identifier: string) => script.packet(IPV6CP, 1, id, `010a ${identifier}`)[0];
  };

  test('suggests the identifier that AAA gave, and lets a client that insists keep its own', () => {
    const [assigned, own] = ['0000000000000099', '1111222233334444'];
    expect(assigning(assigned)(1, assigned)).toBe(`IPv6CP Configure-Ack id=1 interface-id=${assigned}`);
    const request = assigning(assigned);
    expect([request(1, own), request(2, own), request(3, own)]).toEqual([
      `IPv6CP Configure-Nak id=1 interface-id=${assigned}`,
      `IPv6CP Configure-Nak id=2 interface-id=${assigned}`,
      `IPv6CP Configure-Ack id=3 interface-id=${own}`,
    ]);
  });

  test("never suggests the gateway's identifier, even if AAA gave it", () => {
    expect(assigning('0000000000000001')(1, '1111222233334444')).toContain('Configure-Ack');
  });

  test('suggests an identifier only once to a client that names none', () => {
    const script = dualStack();
    script.packet(IPV6CP, 1, 1);
    expect(script.packet(IPV6CP, 1, 2)).toEqual(['IPv6CP Configure-Ack id=2']);
  });

  test('opened and then closed by the client leaves IPv4 up, and can be opened again', () => {
    const script = dualStack();
    open(script);
    expect(script.server.session.interfaceId).toBe('1111222233334444');
    expect(script.packet(IPV6CP, 5, 2)).toEqual(['IPv6CP Terminate-Ack id=2']);
    expect(script.wait(600_000)).toEqual([]);
    open(script);
    expect(script.server.events).toEqual(['up ipv4', 'up ipv6', 'down ipv6', 'up ipv6']);
  });

  test('stops at a Protocol-Reject', () => {
    const script = dualStack();
    script.packet(LCP, 8, 1, '8057 0101000e');
    expect([script.wait(600_000), script.server.events]).toEqual([[], ['up ipv4']]);
  });

  test('that the client ignores leaves IPv4 up', () => {
    const script = dualStack();
    expect([script.wait(600_000).length, script.server.events]).toEqual([9, ['up ipv4']]);
  });

  test('gets a Protocol-Reject from a server without IPv6', () => {
    const lines = new Script().online().packet(IPV6CP, 1, 1, '010a 1111222233334444');
    expect(lines).toEqual([expect.stringMatching(/^LCP Protocol-Reject id=\d+ IPv6CP$/)]);
  });
});
