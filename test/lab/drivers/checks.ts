// What the suites on real drivers ask of every wiring.
import { expect } from 'vitest';
import { FIGURES_INTERVAL } from '../../../dataplane/worker/report.ts';
import { INTERNET } from '../../../tools/lab/site.ts';
import { waitFor } from '../../../tools/lab/wait.ts';
import { globalAddresses } from '../dual-stack.ts';
import { forThisTest } from '../home.ts';
import { dial, type DialOptions } from '../pppd.ts';
import { transfer } from '../transfer.ts';
import type { DriverSite } from './site.ts';

export const SLOWLY = { timeout: 90_000, interval: 300 };
const BYTES = 150_000;
/** Each way, counting the acknowledgements as none. */
const PACKETS = BYTES / 1500;
/** From a busy guest to the balancer. */
const REPORT_TRANSIT_MS = 500;

/** An emulated node is slow, so pppd is more patient than a router would be. */
export function dialPatiently({ home }: DriverSite, options: DialOptions = {}) {
  return forThisTest(dial(home, { options: ['lcp-echo-failure', '30', 'pppoe-padi-attempts', '5'], ...options }));
}

/** The worker serves, in this XDP mode on every port, and sees nothing wrong. */
export async function expectHealthy(site: DriverSite, xdpMode: string) {
  const state = async () => {
    const { serving, problems, interfaces = [] } = (await site.view()) ?? {};
    return { serving, problems, modes: [...new Set(interfaces.map((port) => port.xdpMode))] };
  };
  await expect.poll(state, SLOWLY).toEqual({ serving: true, problems: [], modes: [xdpMode] });
}

/** Counters that were read after this call. A report that an event sets off repeats those of the one before. */
async function freshCounters(site: DriverSite): Promise<Record<string, number>> {
  const asked = performance.now();
  return waitFor("the worker's next report", async () => {
    const waited = performance.now() - asked;
    const view = await site.view();
    return view && view.reportAgeSeconds * 1000 + REPORT_TRANSIT_MS + FIGURES_INTERVAL < waited && view.counters;
  });
}

/** Full-size TCP passes both ways, and XDP redirects it. */
export async function expectFastPath(site: DriverSite, family: 'ipv4' | 'ipv6' = 'ipv4') {
  if (family === 'ipv6') await globalAddresses(site.home, 'ppp0');
  await waitFor('an answer to a ping', () => site.home.run(`ping -c 1 -w 2 ${INTERNET[family]}`));
  const before = await freshCounters(site);
  await transfer(site.home, site.internet, INTERNET[family], BYTES);
  const after = await freshCounters(site);
  const rise = (verdict: string) => after[`xdp_${verdict}`]! - before[`xdp_${verdict}`]!;
  expect(rise('upstream_redirected'), 'redirected upstream').toBeGreaterThan(PACKETS);
  expect(rise('downstream_redirected'), 'redirected downstream').toBeGreaterThan(PACKETS);
  expect(rise('upstream_to_kernel') + rise('downstream_slow_path'), 'on the slow path').toBeLessThan(PACKETS / 10);
}

/** Dials on these VLANs, and hangs up again. */
export async function expectService(site: DriverSite, vlans: readonly number[], options: DialOptions = {}) {
  const pppd = await dialPatiently(site, { vlans, ...options });
  for (const family of options.families ?? (['ipv4'] as const)) await expectFastPath(site, family);
  await pppd.stop();
}
