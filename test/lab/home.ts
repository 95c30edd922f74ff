// One home router on a one-node site, for suites that start a differently configured server in each test.
import { beforeAll, onTestFinished } from 'vitest';
import { serve, type Gateway, type Manifest } from '../../tools/lab/gateway.ts';
import type { Lab } from '../../tools/lab/lab.ts';
import { createSite, type Site } from '../../tools/lab/site.ts';
import { startCapture, type Capture } from './capture.ts';
import { startGuest, type Guest } from './guest.ts';
import { dial, type DialOptions, type PppSession } from './pppd.ts';

export interface Home {
  site: Site;
  guest: Guest;
  /** Each of these three ends with the test that called it. */
  serve(manifest?: Manifest): Promise<Gateway>;
  dial(options?: DialOptions): Promise<PppSession>;
  /** Of all that crosses the access link. */
  capture(): Promise<Capture>;
}

export function useHome(lab: () => Lab): Home {
  const home = {
    serve: (manifest) => forThisTest(serve(home.site.gateway, manifest)),
    dial: (options) => forThisTest(dial(home.guest, options)),
    capture: () => forThisTest(startCapture(home.site.access.namespace, home.site.accessPort)),
  } as Home;
  beforeAll(async () => {
    home.site = await createSite(lab());
    home.guest = await startGuest(home.site.access);
  });
  return home;
}

export async function forThisTest<T extends { stop(): Promise<unknown> }>(starting: Promise<T>): Promise<T> {
  const started = await starting;
  onTestFinished(async () => {
    await started.stop();
  }, 120_000);
  return started;
}
