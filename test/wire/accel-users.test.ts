import { expect, test } from 'vitest';
import { serve } from '../../tools/lab/gateway.ts';
import { createSite } from '../../tools/lab/site.ts';
import { startSimulator } from '../../tools/simulator/remote.ts';
import { describeLab } from '../lab/suite.ts';

const USERS = String.raw`cat * blue#Fox7 100.64.9.2
eve * up\down business 8000/2000
sam * lost closed-pool
`;

describeLab("accel-ppp's user file", [], (lab) => {
  test('gives each user the password, address, pool and rate of its line', async () => {
    const site = await createSite(lab());
    const pools = [
      { name: 'default', cidr: '100.64.0.0/16' },
      { name: 'business', range: '100.65.0.7-100.65.0.7', onRequest: true },
    ];
    const server = {
      aaa: { local: { secretRef: { name: 'subscribers', key: 'ppp.secret' }, format: 'AccelPpp' } },
      ipv4: { gateway: '100.64.0.1', pools },
      rateLimit: { download: '50M', upload: '10M' },
    };
    const gateway = await serve(site.gateway, { users: USERS, server });
    const simulator = await startSimulator(site.subscribers);
    const logsIn = async (user: string, password: string) => {
      const numbers = await simulator.dial({ count: 1, user, password, redial: false });
      await simulator.settle();
      return (await simulator.list(numbers))[0]!.state !== 'off';
    };
    const show = async (user: string) => (await gateway.json<object[]>('sessions', 'show', '--user', user))[0];

    expect([await logsIn('cat', 'blue'), await logsIn('sam', 'lost')]).toEqual([false, false]);
    expect([await logsIn('cat', 'blue#Fox7'), await logsIn('eve', String.raw`up\down`)]).toEqual([true, true]);
    expect(await show('cat')).toMatchObject({ ipv4: '100.64.9.2', download: 50e6, upload: 10e6 });
    expect(await show('eve')).toMatchObject({ ipv4: '100.65.0.7', download: 8e6, upload: 2e6 });
  });
});
