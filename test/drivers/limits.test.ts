// What drivers refuse, and what the gateway then does and says.
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { INTERNET } from '../../tools/lab/site.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startSimulator } from '../../tools/simulator/remote.ts';
import { SLOWLY, dialPatiently, expectFastPath, expectHealthy, expectService } from '../lab/drivers/checks.ts';
import { createDriverSite, type DriverSite } from '../lab/drivers/site.ts';
import type { Wiring } from '../lab/drivers/wiring.ts';
import { GUEST_PROGRAMS, type GuestProgram } from '../lab/guest.ts';
import { forThisTest } from '../lab/home.ts';
import { describeLab } from '../lab/suite.ts';
import { transfer } from '../lab/transfer.ts';

const SUBSCRIBERS = 100;
const PORTS = { access: 'access0', uplink: 'uplink0' };

describeLab('the limits of drivers', [...GUEST_PROGRAMS, 'ping'], (lab) => {
  let site: DriverSite;
  let worker: GuestProgram;

  const port = async (role: string) => (await site.view())!.interfaces.find((each) => each.role === role);
  const problems = () => expect.poll(async () => (await site.view())!.problems, SLOWLY);

  function use(wiring: Wiring) {
    beforeAll(async () => {
      site.gateway.edit();
      await site.wire(wiring);
      worker = await site.startWorker();
    });
    afterAll(() => site.stopWorkers(), 120_000);
  }

  beforeAll(async () => {
    site = await createDriverSite(
      lab(),
      { linux: '6.12', cpus: 2 },
      { users: `alice wonder\n${userFile(SUBSCRIBERS)}` },
    );
  });

  describe('igb, with an uplink of MTU 9000', () => {
    use({ access: { nics: ['igb0'] }, uplink: { nics: ['igb2'], mtu: 9000 } });

    test("falls back to generic XDP there, gives the driver's reason, and passes traffic", async () => {
      await problems().toContainEqual(
        expect.stringMatching(/^uplink0 .*generic.*MTU 9000.*RX buffer size is too small/),
      );
      expect([(await port('access'))!.xdpMode, (await port('uplink'))!.xdpMode]).toEqual(['Native', 'Generic']);
      const pppd = await dialPatiently(site, { vlans: [35] });
      expect((await transfer(site.home, site.internet, INTERNET.ipv4, 150_000)).from).toBe(pppd.ipv4);
    });

    test('is native once the MTU is lowered', async () => {
      await site.machine.run('ip link set uplink0 mtu 2000');
      await expectHealthy(site, 'Native');
      await expectService(site, [35]);
    });

    test('takes the larger MTU that RFC 4638 needs, though it is hooked already', async () => {
      site.gateway.edit({ server: { discovery: { maxPayload: 1500 } } });
      await expect.poll(() => port('access'), SLOWLY).toMatchObject({ mtu: 1516 });
      await expectHealthy(site, 'Native');
      await dialPatiently(site, { vlans: [7, 100], mtu: 1500 });
      expect(await site.home.run('cat /sys/class/net/ppp0/mtu')).toBe('1500\n');
      await expectFastPath(site);
    });

    test('has its queue count named when that is below the CPU count', async () => {
      const secondCpu = async (online: number) => {
        await site.machine.guest.run(`echo ${online} >/sys/devices/system/cpu/cpu1/online`);
      };
      await secondCpu(1);
      onTestFinished(() => secondCpu(0), 60_000);
      await expect
        .poll(async () => (await port('uplink'))!.notes, SLOWLY)
        .toContainEqual(expect.stringContaining('1 queue for 2 CPUs'));
      await expectHealthy(site, 'Native');
      await expectService(site, [35]);
    });

    test('is reset by a change of the XDP mode, and no group changes hands twice', async () => {
      const { gateway } = site;
      const other = gateway.addWorker(site.nodes[1]!);
      await gateway.settled();
      const simulator = await startSimulator(site.subscribers);
      await simulator.dial({ count: SUBSCRIBERS, inFlight: 5, vlans: [35] });
      expect(await simulator.settle(180_000)).toMatchObject({ up: SUBSCRIBERS });
      await gateway.settled();
      // The logins may have starved the emulated worker until its groups failed over.
      const { name } = (await site.view())!;
      const held = (await gateway.groups()).filter(({ sessions }) => sessions > 0);
      if (!held.some(({ owner }) => owner === name))
        for (const { id } of held.slice(0, 3)) await gateway.move(id, { name });
      await gateway.settled();
      expect((await gateway.groups()).filter(({ owner, sessions }) => owner === name && sessions > 0)).not.toEqual([]);

      /** A group's ID for each time that it came, with sessions, to a new owner. */
      const arrivals = () =>
        [...(worker.log() + other.process.output).matchAll(/"group":(\d+),.*"sessions":[1-9].*"msg":"took/g)].map(
          ([, id]) => id,
        );
      const before = arrivals();
      gateway.edit({ pool: { interfaces: { ...PORTS, xdpMode: 'Generic' } } });
      await expectHealthy(site, 'Generic');
      await gateway.settled();
      const after = arrivals();
      const times = (ids: typeof after, id: string | undefined) => ids.filter((each) => each === id).length;
      console.log(`${after.length - before.length} groups changed hands`);
      expect(after.filter((id) => times(after, id) > times(before, id) + 1)).toEqual([]);
      expect(await gateway.sessions()).toHaveLength(SUBSCRIBERS);
      expect(await simulator.summary()).toMatchObject({ up: SUBSCRIBERS, drops: 0 });
      await simulator.process.stop();
    });
  });

  describe('virtio, as an access port of MTU 9000', () => {
    use({ access: { nics: ['vio0'], mtu: 9000 }, uplink: { nics: ['igb2'] } });

    test('stays native', async () => {
      await expectHealthy(site, 'Native');
      expect(await port('access')).toMatchObject({ mtu: 9000 });
      await expectService(site, [7, 100]);
    });

    test('has the frames counted and reported that it refuses while its link is stalled', async () => {
      const { ipv4 } = await dialPatiently(site, { options: ['lcp-echo-interval', '0'] });
      await expectFastPath(site);
      await site.machine.onSwitch('ip link set to-vio0 down');
      const flood = await forThisTest(Promise.resolve(site.internet.start('ping', ['ping', '-qf', '-w', '90', ipv4])));
      await problems().toContainEqual(expect.stringMatching(/^access0 refuses frames.*queue was full/));
      expect(await site.metric(/^bng_xdp_packets_total.*drop_refused_by_driver/)).toBeGreaterThan(0);
      await flood.stop();
      await site.machine.onSwitch('ip link set to-vio0 up');
      await expectHealthy(site, 'Native');
    });

    test("has its worker's CPU measured against the quota of a cgroup that it shares", async () => {
      const { guest } = site.machine;
      const cgroup = '/host/sys/fs/cgroup';
      await guest.run(`
        mount -t cgroup2 none ${cgroup}
        echo +cpu >${cgroup}/cgroup.subtree_control
        mkdir ${cgroup}/pod
        echo 50000 100000 >${cgroup}/pod/cpu.max
        echo ${(await site.view())!.pid} >${cgroup}/pod/cgroup.procs`);
      const spinner = await forThisTest(
        guest.start(['sh', '-c', `echo $$ >${cgroup}/pod/cgroup.procs; while :; do :; done`]),
      );
      // The meter's window must have passed.
      await sleep(10_000);
      expect(spinner.exitCode()).toBeUndefined();
      // The worker by itself cannot now use more than 50%.
      await expect.poll(async () => (await site.view())!.cpu, SLOWLY).toBeGreaterThan(80);
    });
  });
});
