import { expect, test } from 'vitest';
import { manifestYaml, type Manifest } from '../../../tools/lab/gateway.ts';
import { dial } from '../../lab/pppd.ts';
import { eventually } from '../installation.ts';
import type { World } from './stage.ts';

const ipv4 = (...pools: object[]) => ({ gateway: '100.64.0.1', pools });
const DEFAULT_POOL = { name: 'default', cidr: '100.64.0.0/16' };

export function badInput(world: World): void {
  test.each<[string, Manifest]>([
    ['spec.ipv4.pools[0].cidr', { server: { ipv4: ipv4({ name: 'default', cidr: '100.64.0.0/33' }) } }],
    ['spec.ipv4.pools[0]', { server: { ipv4: ipv4({ name: 'default' }) } }],
    ['spec.ppp.echo.interval', { server: { ppp: { echo: { interval: 'soon' } } } }],
    ['spec.aaa', { server: { aaa: undefined } }],
    ['spec.replicaz', { pool: { replicaz: 2 } }],
    ['spec.interfaces.vlans[0]', { pool: { interfaces: { access: 'access0', vlans: ['5000'] } } }],
    ['spec.governor.cpuLowThreshold', { pool: { governor: { cpuLowThreshold: 90 } } }],
    ['spec.serverRef', { pool: { serverRef: { name: 'another' } } }],
  ])('the API server refuses a wrong %s by name', async (field, manifest) => {
    const { code, stderr } = await world.gateway.apply(manifestYaml(manifest), '--dry-run=server');
    expect(code).toBe(1);
    expect(stderr).toContain(field);
  });

  test('a missing Secret and overlapping pools show as a condition and an Event, while the last good config runs', async () => {
    const { cluster, gateway, guest } = world;
    await gateway.patch('pppoeserver', { aaa: { local: { secretRef: { name: 'absent' } } } });
    expect(await gateway.condition('pppoeserver/isp', 'Configured', 'SecretMissing')).toContain('absent');
    expect(await gateway.events('SecretMissing')).toMatch(/^Warning: .*absent/);
    await eventually('kubectl get and bng status to show it', async () => {
      expect((await cluster.kubectl('get bng')).match(/SecretMissing/g)).toHaveLength(2);
      expect(await cluster.kubectl('bng status')).toMatch(/edit was refused: .*there is no Secret absent/);
      return true;
    });
    expect(await gateway.operatorMetrics()).toMatch(/^bng_config_refused\{.*gateway="isp".*\} 1$/m);
    await (await dial(guest)).stop();

    const overlapping = ipv4(DEFAULT_POOL, { name: 'extra', cidr: '100.64.8.0/24' });
    await gateway.patch('pppoeserver', { aaa: { local: { secretRef: { name: 'subscribers' } } }, ipv4: overlapping });
    expect(await gateway.condition('pppoeserver/isp', 'Configured', 'PoolOverlap')).toContain('spec.ipv4.pools[1]');
    expect(await gateway.events('PoolOverlap')).toMatch(/^Warning: /);

    await gateway.patch('pppoeserver', { ipv4: ipv4(DEFAULT_POOL) });
    await gateway.condition('pppoeserver/isp', 'Configured', 'Applied');
    await eventually('bng status to forget it', async () => !(await gateway.bng<any>('status')).configRefused);
  });

  test('a pool names its missing server, its missing interface, or why its pod has no node', async () => {
    const { cluster, gateway } = world;
    const pools = {
      orphan: { serverRef: { name: 'nobody' }, interfaces: { access: 'access1' } },
      unwired: { serverRef: { name: 'isp' }, interfaces: { access: 'absent0' } },
      homeless: {
        serverRef: { name: 'isp' },
        interfaces: { access: 'access2' },
        template: { nodeSelector: { rack: 'none' } },
      },
    };
    for (const [name, spec] of Object.entries(pools)) {
      const pool = { apiVersion: 'kubebng.io/v1alpha1', kind: 'WorkerPool', metadata: { name }, spec };
      expect(await gateway.apply(pool)).toMatchObject({ code: 0 });
    }
    expect(await gateway.condition('workerpool/orphan', 'Ready', 'ServerMissing')).toContain('nobody');
    expect(await gateway.condition('workerpool/homeless', 'Ready', 'PodPending')).toContain('selector');
    expect(await gateway.condition('workerpool/unwired', 'Ready', 'WorkerProblem')).toContain('absent0');
    expect(await gateway.events('WorkerProblem')).toMatch(/^Warning: .*absent0/m);
    expect((await cluster.attempt(['kubectl', 'bng', 'status'])).code).toBe(1);
    await cluster.kubectl('delete workerpool', ...Object.keys(pools));
    await eventually('bng status to pass', () => cluster.kubectl('bng status'));
  });

  test("a server does not take over another's object of the same name", async () => {
    const { cluster, gateway } = world;
    await cluster.kubectl('create secret generic second-authority --from-literal mine=yes');
    const spec = { ppp: { authentication: ['None'] }, ipv4: { gateway: '100.65.0.1' } };
    await gateway.apply({ apiVersion: 'kubebng.io/v1alpha1', kind: 'PPPoEServer', metadata: { name: 'second' }, spec });
    expect(await gateway.condition('pppoeserver/second', 'Ready', 'ReconcileFailed')).toContain('second-authority');
    expect((await cluster.attempt(['kubectl', 'bng', 'status'])).stderr).toContain('--server');
    await cluster.kubectl('delete pppoeserver second');
    expect((await cluster.get('secret second-authority')).data).toEqual({ mine: btoa('yes') });
    await cluster.kubectl('delete secret second-authority');
  });
}
