import { describe, expect, test } from 'vitest';
import { Cable } from './testing/cable.ts';
import { START } from './testing/end.ts';
import { LCP, Script } from './testing/script.ts';

const echoes = (lines: string[]) => lines.filter((line) => line.includes('Echo-Request')).length;
const quiet = { echoIntervalMs: 0 };

describe('echoes', () => {
  test('a silent subscriber is dropped after three', () => {
    const script = new Script().online();
    expect([echoes(script.wait(104_000)), script.server.events]).toEqual([3, ['up ipv4']]);
    expect(echoes(script.wait(18_000))).toBe(0);
    expect(script.server.events.at(-1)).toBe('ended echo_timeout');
  });

  test('one that answers gets one each interval', () => {
    const cable = new Cable({}, { ppp: quiet }).login().run(3_000_000);
    expect([cable.count(/server: LCP Echo-Request/), cable.server.events]).toEqual([100, ['up ipv4']]);
  });

  test.each([1000, 29_000])('traffic %d ms before each is life, though every echo is lost', (age) => {
    const script = new Script().online();
    script.server.lastHeard = () => script.server.now - age;
    script.wait(3_000_000);
    expect(script.server.events).toEqual(['up ipv4']);
  });

  test('any control frame is life too', () => {
    const script = new Script().online();
    for (let minute = 0; minute < 20; minute++) {
      script.wait(60_000);
      script.packet(LCP, 11, 1, '11223344');
    }
    expect(script.server.events).toEqual(['up ipv4']);
  });

  test('a client that echoes each second gives up after five', () => {
    const cable = new Cable({}, { ppp: { echoIntervalMs: 1000, echoFailures: 5 } }).login();
    cable.fate = () => [];
    expect(cable.run(4900).client.events).toEqual(['up ipv4']);
    expect(cable.run(1200).client.events).toEqual(['up ipv4', 'down ipv4']);
  });

  test('sessions that log in together spread theirs over half an interval', () => {
    const script = new Script();
    for (let session = 0; session < 100; session++) script.discover().online().server.now++;
    script.wait(15_000);
    expect(Math.max(...Array.from({ length: 15 }, () => echoes(script.wait(1000))))).toBeLessThan(12);
  });

  test('those answered at another node are not held against a router that moves after each', () => {
    const script = new Script().online();
    for (let move = 0; move < 10; move++) {
      expect(echoes(script.wait(30_000))).toBe(1);
      script.server.move();
    }
    expect(script.server.events).toEqual(['up ipv4']);
  });

  test('an old record makes neither a burst nor a drop after a failover', () => {
    const script = new Script().online();
    script.wait(100_000);
    script.server.now += 3_600_000;
    script.server.move();
    expect(script.wait(0)).toEqual([]);
    expect([echoes(script.wait(60_000)), script.server.events]).toEqual([2, ['up ipv4']]);
  });
});

describe('the session timeout', () => {
  test.each([
    [{ sessionTimeoutMs: 90_000 }, {}],
    [{ sessionTimeoutMs: 10_000 }, { sessionTimeoutMs: 90_000 }],
  ])('of %o with the grant %o outlasts a move and a renegotiation', (ppp, grant) => {
    const script = new Script({ ppp: { ...quiet, ...ppp }, grant }).online();
    script.wait(50_000);
    script.server.move();
    expect(script.online().wait(39_999)).toEqual([]);
    script.wait(1);
    expect(script.server.session.closeReason).toBe('session_timeout');
  });

  test('is lifted by a grant of zero', () => {
    const script = new Script({ ppp: { ...quiet, sessionTimeoutMs: 1000 }, grant: { sessionTimeoutMs: 0 } }).online();
    expect(script.server.deadline).toBe(Infinity);
  });
});

describe('the idle timeout', () => {
  test('ends a session that only echoes', () => {
    const cable = new Cable({ ppp: { idleTimeoutMs: 100_000 } }).login();
    expect(cable.run(98_000).server.events).toEqual(['up ipv4']);
    expect(cable.run(2000).server.events.at(-1)).toBe('ended idle_timeout');
  });

  test('counts from the last packet, across a move, and tells the standby once', () => {
    const script = new Script({ ppp: quiet, grant: { idleTimeoutMs: 100_000 } }).online();
    const { server } = script;
    while (server.now < START + 500_000) {
      server.packetCount++;
      script.wait(5000);
    }
    expect(server.changes).toBe(0);
    script.wait(60_000);
    expect(server.changes).toBe(1);
    server.move();
    expect(script.wait(35_000)).toEqual([]);
    script.wait(10_000);
    expect(server.events.at(-1)).toBe('ended idle_timeout');
  });

  test('spares a busy session whose record is old', () => {
    const script = new Script({ ppp: { ...quiet, idleTimeoutMs: 100_000 } }).online();
    script.server.now += 3_600_000;
    script.server.packetCount = 7;
    script.server.move();
    expect(script.wait(99_000)).toEqual([]);
  });
});
