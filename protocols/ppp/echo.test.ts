import { describe, expect, test } from 'vitest';
import { Cable } from './testing/cable.ts';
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
    expect(Math.max(...Array.from({ length: 15 }, () => echoes(script.wait(1000))))).toBeLessThan(16);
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
