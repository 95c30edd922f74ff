// Routers that send no echo and no packet. Only their answers to the gateway's echoes keep their sessions.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import type { Namespace } from '../../tools/lab/namespace.ts';
import { startSimulator } from '../../tools/simulator/remote.ts';
import type { DialOptions } from '../../tools/simulator/simulator.ts';

const ECHO = { seconds: 2, failures: 4 };

export const SILENT_ROUTERS = 100;
export const SILENT_USERS = Array.from({ length: SILENT_ROUTERS }, (_, n) => `silent${n} secret\n`).join('');
/** A PPPoEServer's `ppp`, under which a miscounted echo shows within seconds. */
export const QUICK_ECHOES = { echo: { interval: `${ECHO.seconds}s`, failures: ECHO.failures } };

export type SilentRouters = Awaited<ReturnType<typeof startSilentRouters>>;

/** Waits as long as a gateway that cannot hear them takes to end their sessions. */
export const outlastEchoes = () => sleep(ECHO.seconds * (ECHO.failures + 1) * 1000);

export async function startSilentRouters(subscribers: Namespace, profile: Partial<DialOptions> = {}) {
  const simulator = await startSimulator(subscribers, { firstMac: 0x0253_0000_0000 });
  const silent = { user: 'silent{n}', password: 'secret', echoIntervalMs: 0, perSecond: 100 };
  await simulator.dial({ count: SILENT_ROUTERS, ...silent, ...profile });
  const expectUp = async () => {
    const { up, dropReasons } = await simulator.settle(90_000);
    expect({ up, dropReasons }, 'the silent routers').toEqual({ up: SILENT_ROUTERS, dropReasons: {} });
  };
  await expectUp();
  return { simulator, expectUp };
}
