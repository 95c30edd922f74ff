// Each way to wire a node, on real drivers, with pppd as the subscriber.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { waitFor } from '../../tools/lab/wait.ts';
import { startCapture } from '../lab/capture.ts';
import { dialPatiently, expectFastPath, expectHealthy, expectService } from '../lab/drivers/checks.ts';
import { moveAndFailOver, replaceSlaves } from '../lab/drivers/scenarios.ts';
import { createDriverSite, type DriverSite } from '../lab/drivers/site.ts';
import { SECOND_UPLINK, UPLINK, type Wiring } from '../lab/drivers/wiring.ts';
import { IPV6_SPEC } from '../lab/dual-stack.ts';
import { GUEST_PROGRAMS } from '../lab/guest.ts';
import { forThisTest } from '../lab/home.ts';
import { describeLab } from '../lab/suite.ts';

const BOTH = ['ipv4', 'ipv6'] as const;
const lacp = { bond: '802.3ad' } as const;
const backup = { bond: 'active-backup' } as const;

const CASES: [title: string, mode: string, Wiring][] = [
  ['igb, and two uplinks', 'Native', { access: { nics: ['igb0'] }, uplink: { nics: ['igb2'] }, secondUplink: 'igb3' }],
  ['vmxnet3, and a VLAN uplink', 'Native', { access: { nics: ['vmx0'] }, uplink: { nics: ['vmx1'], vlan: 30 } }],
  [
    'LACP to subscribers',
    'Native',
    { access: { nics: ['igb0', 'igb1'], ...lacp }, uplink: { nics: ['igb2', 'igb3'], ...backup } },
  ],
  [
    'LACP to subscribers',
    'Generic',
    { access: { nics: ['igb0', 'igb1'], ...lacp }, uplink: { nics: ['igb2', 'igb3'], ...backup, vlan: 30 } },
  ],
  [
    'LACP to the router',
    'Generic',
    { access: { nics: ['igb0', 'igb1'], ...backup }, uplink: { nics: ['igb2', 'igb3'], ...lacp } },
  ],
];

describeLab('real drivers', [...GUEST_PROGRAMS, 'tcpdump', 'tshark'], (lab) => {
  let site: DriverSite;

  beforeAll(async () => {
    site = await createDriverSite(lab(), { linux: '6.12' }, { server: { ipv6: IPV6_SPEC } });
  });

  describe.each(CASES)('%s, %s', (_, mode, wiring) => {
    beforeAll(async () => {
      const xdpMode = mode === 'Native' ? 'Auto' : mode;
      site.gateway.edit({
        pool: { interfaces: { access: 'access0', uplink: 'uplink0', xdpMode }, routing: { proxyArp: true } },
      });
      await site.wire(wiring);
      await site.startWorker();
    });
    afterAll(() => site.stopWorkers(), 120_000);

    test('reports no problem', () => expectHealthy(site, mode));

    test.each([[[]], [[35]], [[7, 100]]])('carries both families on VLANs %j', (vlans) =>
      expectService(site, vlans, { families: BOTH }),
    );

    if (wiring.secondUplink) {
      test('uses both uplinks by the fast path, and goes on when one is lost', async () => {
        await dialPatiently(site, { families: BOTH });
        await site.internet.ip('route replace local 203.0.113.0/24 dev lo');
        const capture = await forThisTest(startCapture(site.internet, 'uplink', 'icmp'));
        await site.home.run('for host in $(seq 2 33); do ping -c 1 -w 10 203.0.113.$host; done');
        const senders = async () => new Set((await capture.fields('icmp.type == 8', 'eth.src')).flat()).size;
        await expect.poll(senders, { timeout: 30_000 }).toBe(2);

        await site.routeBack(SECOND_UPLINK);
        for (const family of BOTH) await expectFastPath(site, family);
        await site.machine.run('ip link set uplink1 down');
        await site.routeBack(UPLINK);
        await waitFor('every host to answer', () =>
          site.home.run('for host in $(seq 2 33); do ping -c 1 -w 2 203.0.113.$host; done'),
        );
        await expectFastPath(site);
      });
    }

    for (const [role, spare] of [
      ['access', 'vmx0'],
      ['uplink', 'igb4'],
    ] as const) {
      if (!wiring[role].bond) continue;
      test(`keeps a session while the ${role} bond's slaves are lost, added and removed`, async () => {
        await dialPatiently(site, { vlans: [7, 100] });
        await replaceSlaves(site, role, wiring[role], spare, mode);
      });
    }

    test('takes part in moves and failovers', () => moveAndFailOver(site, [7, 100], ['SIGTERM', 'SIGKILL']));
  });
});
