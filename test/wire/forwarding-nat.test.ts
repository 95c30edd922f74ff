// `forwarding.upstream: Kernel` under `bng serve`, with the NAT example as it ships.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageRoot } from '../../proto/package-root.ts';
import { serve } from '../../tools/lab/gateway.ts';
import { INTERNET, SUBSCRIBER_SPACE, createSite } from '../../tools/lab/site.ts';
import { startReflector, startSimulator } from '../../tools/simulator/remote.ts';
import { everyoneAnswered } from '../lab/probe.ts';
import { describeLab } from '../lab/suite.ts';

describeLab('NAT by nftables', ['nft'], (lab) => {
  test('subscribers reach an internet that has no route back, once upstream is Kernel', async () => {
    const site = await createSite(lab());
    await site.internet.ip(`route delete ${SUBSCRIBER_SPACE.ipv4}`);
    await site.gateway.run(['nft', '-f', join(packageRoot, 'examples', 'nat.nft')]);
    const [gateway, simulator] = await Promise.all([
      serve(site.gateway),
      startSimulator(site.subscribers),
      startReflector(site.internet, { address: INTERNET.ipv4 }),
    ]);
    await simulator.dial({ count: 10, user: 'alice', password: 'wonder' });
    expect(await simulator.settle(60_000)).toMatchObject({ up: 10 });

    await simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 200 });
    await expect.poll(async () => (await simulator.trafficReport()).sent, { timeout: 60_000 }).toBeGreaterThan(50);
    expect(await simulator.stopTraffic()).toMatchObject({ received: 0 });

    gateway.reload({ server: { forwarding: { upstream: 'Kernel' } } });
    await everyoneAnswered(simulator);
    expect(await simulator.summary()).toMatchObject({ up: 10, drops: 0 });
    for (const session of await gateway.sessions()) expect(session.bytesOut).toBeGreaterThan(0);
    expect(await site.gateway.ip('link show uplink0')).not.toContain('xdp');
  });
});
