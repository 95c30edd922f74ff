import * as fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { propertyOptions } from '../../proto/testing/property.ts';
import { gatewayNow } from '../../proto/time/clock.ts';
import { eventLoop } from '../../proto/time/scheduler.ts';
import { DUAL_STACK, startWorker } from './testing/access-link.ts';
import { TimerWheel } from './timer-wheel.ts';

test('damaged and replayed frames break nothing, leak nothing and disturb nobody else', async () => {
  const { link, worker } = startWorker({ ...DUAL_STACK, ppp: { authentication: ['CHAP', 'PAP'] } });
  const bystander = link.dial({ user: 'bob', mac: 0x06_11_22_33_44_55 });
  const damage = fc.record({ frame: fc.nat(), at: fc.nat(), byte: fc.nat(255), cut: fc.nat(3) });
  const property = fc.asyncProperty(fc.array(damage, { maxLength: 20 }), async (damages) => {
    const modem = link.dial({ ipv6: true, vlans: [3] });
    worker.group.addresses.lease('Ipv6', `2001:db8:2:${(modem.mac % 0x10000).toString(16)}::/64`);
    worker.group.addresses.lease('Ipv4', `10.${(modem.mac >> 16) & 255}.${(modem.mac >> 8) & 255}.${modem.mac & 255}`);
    for (const { frame, at, byte, cut } of damages) {
      const bytes = Buffer.from(modem.sent[frame % modem.sent.length]!);
      bytes[at % bytes.length] = byte;
      link.toWorkers(cut === 0 ? bytes.subarray(0, at % bytes.length) : bytes);
      await link.pass(100);
    }
    modem.silent = true;
  });
  await fc.assert(property, propertyOptions(150));
  await link.pass(200_000);
  worker.group.addresses.lease('Delegated');
  await link.pass(100);
  expect([...worker.group.entries.keys()]).toEqual([bystander.sessionId]);
  expect([...worker.group.addresses.held]).toEqual([bystander.session!.ipv4]);
  expect(worker.subscribers.population()).toEqual({ online: 1, pending: 0 });
  expect(worker.subscribers.counters().dropped_short_frame).toBeGreaterThan(0);
});

test('the wheel fires each item once, at its last deadline and never early', async () => {
  const plan = fc.array(fc.record({ item: fc.nat(9), wait: fc.option(fc.nat(1_000_000)) }));
  const property = fc.property(plan, (steps) => {
    vi.useFakeTimers();
    const items = Array.from({ length: 10 }, () => ({ dueAt: 0, wheelSlot: 0, earlier: undefined, later: undefined }));
    const due = new Map<unknown, number>();
    const wheel = new TimerWheel<any>(eventLoop, (item, now) => {
      expect(now - due.get(item)!).toSatisfy((late: number) => late >= 0 && late <= 200);
      due.delete(item);
    });
    for (const { item, wait } of steps) {
      if (wait === null) {
        wheel.cancel(items[item]);
        due.delete(items[item]);
      } else {
        wheel.schedule(items[item], gatewayNow() + wait);
        due.set(items[item], gatewayNow() + wait);
      }
      vi.advanceTimersByTime(130);
    }
    vi.advanceTimersByTime(1_000_200);
    wheel.close();
    vi.useRealTimers();
    expect(due.size).toBe(0);
  });
  await fc.assert(property, propertyOptions(20));
});
