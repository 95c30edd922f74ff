import { describe, expect, test } from 'vitest';
import { AccessLink, type Settings } from './testing/access-link.ts';

function online(ppp: Settings['ppp'], grant = {}) {
  const link = new AccessLink();
  const [a, b] = [link.worker({ ppp }), link.worker({ ppp })];
  a.grant(grant);
  const modem = link.dial();
  const carry = (packets: number) =>
    a.group.usage.set(modem.sessionId, { bytesIn: 0, bytesOut: 0, packetsIn: packets, packetsOut: 0 });
  const ends = () => [...a.reported('ended'), ...b.reported('ended')].map(({ reason }) => reason);
  return { link, a, b, modem, carry, ends };
}

describe('the session timeout', () => {
  test.each([
    [{ sessionTimeoutMs: 90_000 }, {}],
    [{ sessionTimeoutMs: 10_000 }, { sessionTimeoutMs: 90_000 }],
  ])('of %o with the authorization %o outlasts a move and a renegotiation', async (ppp, grant) => {
    const { link, a, b, modem, ends } = online(ppp, grant);
    await link.pass(50_000);
    b.moveFrom(a);
    b.grant(grant);
    modem.renegotiate();
    await link.pass(39_500);
    expect(modem.online).toBe(true);
    expect(b.subscribers.aaa.authenticator.authenticate).toHaveBeenCalledOnce();
    await link.pass(2000);
    expect(ends()).toEqual(['session_timeout']);
  });

  test('is lifted by an authorization of zero', async () => {
    const { link, modem } = online({ sessionTimeoutMs: 1000 }, { sessionTimeoutMs: 0 });
    await link.pass(60_000);
    expect(modem.online).toBe(true);
  });
});

describe('the idle timeout', () => {
  test('ends a session that only echoes', async () => {
    const { link, modem, ends } = online({ idleTimeoutMs: 100_000 });
    await link.pass(99_000);
    expect(modem.online).toBe(true);
    await link.pass(3000);
    expect(ends()).toEqual(['idle_timeout']);
  });

  test('counts from the last packet, across a move, and tells the standby once', async () => {
    const { link, a, b, modem, carry, ends } = online({}, { idleTimeoutMs: 100_000 });
    a.group.changes.length = 0;
    for (let packets = 1; packets <= 100; packets++) {
      carry(packets);
      await link.pass(5000);
    }
    expect(a.group.changes).toEqual([]);
    await link.pass(60_000);
    expect(a.group.changes).toEqual([modem.sessionId]);
    b.moveFrom(a);
    await link.pass(34_000);
    expect(modem.online).toBe(true);
    await link.pass(14_000);
    expect(ends()).toEqual(['idle_timeout']);
  });

  test('spares a busy session whose record is old', async () => {
    const { link, a, b, modem, carry } = online({ idleTimeoutMs: 100_000 });
    const copies = a.records();
    a.sessions.freeze();
    await link.pass(200_000);
    carry(7);
    b.takeOver(a, copies, 'failover');
    await link.pass(99_000);
    expect(modem.online).toBe(true);
  });
});
