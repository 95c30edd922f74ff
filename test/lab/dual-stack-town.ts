// Dual-stack subscribers who must not notice an upgrade: busy ones, and silent routers that only answer echoes.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import type { SessionRow } from '../../tools/lab/gateway.ts';
import type { Namespace } from '../../tools/lab/namespace.ts';
import { startRemote } from '../../tools/lab/remote.ts';
import { INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startReflector, startSimulator } from '../../tools/simulator/remote.ts';
import type { DialOptions } from '../../tools/simulator/simulator.ts';
import { IPV6_SPEC } from './dual-stack.ts';
import type { openIpv6Pinger } from './ipv6-pinger.ts';
import { everyoneAnswered } from './probe.ts';

const ECHO = { seconds: 2, failures: 5 };

/** The part of a PPPoEServer's spec that the town needs. */
export const TOWN_SPEC = { ipv6: IPV6_SPEC, ppp: { echo: { interval: `${ECHO.seconds}s`, failures: ECHO.failures } } };

export type DualStackTown = Awaited<ReturnType<typeof startDualStackTown>>;

/** `list` gives the gateway's sessions. Half of `count` are silent, and half of each kind have two VLAN tags. */
export async function startDualStackTown(
  site: { subscribers: Namespace; internet: Namespace },
  list: () => Promise<SessionRow[]>,
  count: number,
  profile: Partial<DialOptions> = {},
) {
  const [simulator, pinger] = await Promise.all([
    startSimulator(site.subscribers),
    startRemote<ReturnType<typeof openIpv6Pinger>>(site.subscribers, {
      name: 'pinger',
      module: join(import.meta.dirname, 'ipv6-pinger.ts'),
      factory: 'openIpv6Pinger',
      options: { target: INTERNET.ipv6 },
    }),
    startReflector(site.internet, { address: INTERNET.ipv4 }),
  ]);
  const dial = (more: DialOptions) => simulator.dial({ ipv6: true, perSecond: 50, ...profile, ...more });
  const dialKind = async (echoIntervalMs: number) => [
    ...(await dial({ count: count / 4, echoIntervalMs })),
    ...(await dial({ count: count / 4, echoIntervalMs, vlans: [7, 100], vlanSpread: 10 })),
  ];
  const busy = await dialKind(1000);
  await dialKind(0);
  const keepBusy = () => simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 500, subscribers: busy });

  async function expectNobodyDropped() {
    const { subscribers, up, dropReasons } = await simulator.settle(180_000);
    expect({ up, dropReasons }).toEqual({ up: subscribers, dropReasons: {} });
    return waitFor('every session to be listed', async () => {
      const rows = await list();
      return rows.length === up && rows.every(({ phase }) => phase === 'network') && rows;
    });
  }

  /** Every subscriber has a round trip in each family. */
  async function expectTraffic(rows: readonly SessionRow[]) {
    await everyoneAnswered(simulator);
    const byMac = new Map(rows.map((row) => [row.mac, row]));
    let senders = (await simulator.list()).map(({ mac, serverMac, sessionId }) => {
      const { vlans, ipv6Prefix } = byMac.get(mac)!;
      return { mac, serverMac, sessionId, vlans: vlans as number[], prefix: ipv6Prefix! };
    });
    await waitFor('an IPv6 answer to every subscriber', async () => {
      await pinger.ping(senders);
      await sleep(200);
      const unanswered = await pinger.unanswered();
      senders = senders.filter(({ mac }) => unanswered.includes(mac));
      if (senders.length > 0) throw new Error(`${senders.length} have none, such as ${JSON.stringify(senders[0])}`);
      return true;
    });
  }

  await expectTraffic(await expectNobodyDropped());
  const first = await list();
  await keepBusy();

  return {
    simulator,
    dial,
    expectNobodyDropped,
    /** The first sessions are all there, with their addresses and counters, and everybody's packets get through. */
    async expectUndisturbed() {
      // A gateway that cannot hear the silent routers takes this long to end their sessions.
      await sleep(ECHO.seconds * (ECHO.failures + 1) * 1000);
      const rows = await expectNobodyDropped();
      const byMac = new Map(rows.map((row) => [row.mac, row]));
      for (const { user, mac, vlans, group, sessionId, ipv4, ipv6Prefix, delegatedPrefix, ...was } of first) {
        const now = byMac.get(mac)!;
        expect(now).toMatchObject({ user, vlans, group, sessionId, ipv4, ipv6Prefix, delegatedPrefix });
        expect(now.bytesIn).toBeGreaterThanOrEqual(was.bytesIn);
        expect(now.bytesOut).toBeGreaterThanOrEqual(was.bytesOut);
      }
      for (const field of ['ipv4', 'ipv6Prefix', 'delegatedPrefix'] as const) {
        expect(new Set(rows.map((row) => row[field])).size, `different values of ${field}`).toBe(rows.length);
      }
      await expectTraffic(rows);
      await keepBusy();
    },
  };
}
