// What the helpdesk sees of a subscriber who says that the line is slow.
import { beforeAll, expect, test } from 'vitest';
import { serve } from '../../tools/lab/gateway.ts';
import { createSite, INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startReflector } from '../../tools/simulator/remote.ts';
import { RADIUS_PROGRAMS, radiusUser } from '../lab/freeradius.ts';
import { startIsp, type Isp } from '../lab/isp.ts';
import { describeLab } from '../lab/suite.ts';

const users = [
  radiusUser('slow', 'wonder', 'Mikrotik-Rate-Limit = "64k/1M 0/2M 0/500k 0/8"'),
  radiusUser('unrouted', 'wonder', 'Framed-IP-Address = 192.0.2.9'),
  radiusUser('DEFAULT', 'wonder'),
].join('');

describeLab('the helpdesk', RADIUS_PROGRAMS, (lab) => {
  let isp: Isp;
  const show = (user: string) => isp.show(user) as Promise<any>;
  const why = (user: string) => expect.poll(() => isp.gateway.bng('why', user), { timeout: 60_000, interval: 500 });

  beforeAll(async () => {
    const site = await createSite(lab());
    await startReflector(site.internet, { address: INTERNET.ipv4 });
    isp = await startIsp(site, { users, pool: { governor: { rebalance: false } } });
    const subscribers: number[] = [];
    for (const user of ['slow', 'fast', 'unrouted']) subscribers.push((await isp.dial(user))[0]!.n);
    await isp.dial('idle');
    await isp.simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 1500, subscribers });
  });

  test('bng why names the plan, and traffic that gets no answer', async () => {
    await why('slow').toMatch(/upload is at its plan's limit[^]*Dropped as upload_rate: \d+/);
    await why('unrouted').toContain('no traffic is coming back');
    expect(await isp.gateway.bng('why', 'fast')).not.toMatch(/limit|Dropped|coming back/);
    expect(await show('slow')).toMatchObject({
      drops: { upload_rate: expect.any(Number) },
      uploadRate: expect.any(Number),
      bursts: [{ direction: 'download', rate: 2e6, threshold: 5e5, seconds: 8 }],
    });
    expect(await show('idle')).toMatchObject({ drops: {}, uploadRate: 0, downloadRate: 0 });
  });

  test('bng top ranks by traffic and by drops', async () => {
    const top = async (...words: string[]) =>
      (await isp.gateway.json<{ user: string }[]>('top', ...words)).map(({ user }) => user);
    expect(await top('--by', 'download')).toEqual(['fast', 'slow']);
    expect(await top('--limit', '1')).toEqual(['fast']);
    expect(await top('--by', 'drops')).toEqual(['slow']);
    expect(await isp.gateway.bng('top')).toMatch(/slow .*%\) +\d+ upload_rate/);
  });

  test('drops are kept through a move and a failover, of which bng why tells', async () => {
    await isp.simulator.stopTraffic();
    const { drops, group, worker } = await show('slow');
    const other = (await isp.gateway.workers()).find(({ name }) => name !== worker)!;
    await isp.gateway.bng('groups', 'move', String(group), other.name);
    expect(await show('slow')).toMatchObject({ worker: other.name, drops });
    await waitFor('a standby', async () =>
      (await isp.gateway.json<{ standbySynced: boolean }[]>('groups')).every(({ standbySynced }) => standbySynced),
    );
    process.kill(other.pid, 'SIGKILL');
    await why('slow').toContain(`failover from ${other.name}`);
    expect((await show('slow')).drops).toEqual(drops);
  });

  test('last night is still on record after a restart', async () => {
    await isp.gateway.bng('sessions', 'disconnect', 'idle');
    await isp.gateway.process.waitForOutput(/"event":"close","user":"idle".*"reason":"admin"/);
    await why('idle').toContain('went offline');
    const { stateDir } = isp.gateway;
    await isp.gateway.stop();
    const next = await serve(isp.site.gateway, {}, { stateDir });
    expect((await next.attempt('why', 'idle')).stdout).toMatch(/idle .* went offline .*\(admin\)/);
  });
});
