import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageRoot } from '../../../proto/package-root.ts';
import { manifestYaml } from '../../../tools/lab/gateway.ts';
import { dial } from '../../lab/pppd.ts';
import { eventually, MINIMAL, NAMESPACE } from '../installation.ts';
import type { World } from './stage.ts';

const OWNED =
  'pods,deployments,daemonsets,services,endpointslices,secrets,serviceaccounts,roles,rolebindings,leases,poddisruptionbudgets,subscribergroups';

export function removal(world: World): void {
  const owned = () => world.cluster.kubectl(`get ${OWNED} --selector kubebng.io/server --output name`);

  /** All that a worker installs. The gateway address and the pools are in 100.64. */
  const traces = async () => {
    const script =
      'ip link; ip address; ip rule; ip route show table all; nft list tables; find /sys/fs/bpf -mindepth 1 -type d';
    const states = await Promise.all([0, 1].map((node) => world.cluster.onNode(node, ['sh', '-ec', script])));
    return states.flatMap((state) => state.split('\n')).filter((line) => /xdp|bng|bpf|100\.64\./.test(line));
  };

  test('helm uninstall keeps the CRDs and the gateway, and a new install takes it over untouched', async () => {
    const { cluster, gateway, guest } = world;
    await cluster.kubectl('apply --filename', MINIMAL);
    const workers = (await gateway.settled(2)).map(({ metadata }) => metadata.name);
    await cluster.run(['helm', 'uninstall', 'kube-bng', '--namespace', NAMESPACE, '--wait']);
    const session = await eventually('alice to get in', () => dial(guest));
    await gateway.helm('install');
    await gateway.patch('workerpool', { drain: { timeout: '2s' } });
    await gateway.settled(2);
    expect(await gateway.podNames('worker')).toEqual(workers);
    expect(session.exitCode()).toBeUndefined();
  });

  test('deleting the gateway leaves nothing in the API or on the nodes', async () => {
    const { cluster } = world;
    expect(await owned()).toContain('subscribergroup');
    const installed = (await traces()).join('\n');
    for (const sign of ['xdp', '/sys/fs/bpf/', 'table inet', '100.64.']) expect(installed).toContain(sign);
    await cluster.kubectl('delete --filename', MINIMAL);
    expect(await traces()).toEqual([]);
    await eventually('the garbage collector', async () => (await owned()) === '');
  });

  test('without an operator, a gateway is let go of by hand, and then the CRDs are deleted', async () => {
    const { cluster, gateway } = world;
    await gateway.apply(manifestYaml({ pool: { replicas: 0 } }));
    await gateway.settled(0);
    await cluster.run(['helm', 'uninstall', 'kube-bng', '--namespace', NAMESPACE, '--wait']);
    await cluster.kubectl('wait --for delete pod --selector app.kubernetes.io/component=operator --timeout 2m');
    await cluster.kubectl('delete workerpool/isp pppoeserver/isp --wait=false');
    await cluster.kubectl(
      'patch workerpool/isp pppoeserver/isp --type merge --patch',
      '{"metadata": {"finalizers": null}}',
    );
    await eventually('the garbage collector', async () => (await owned()) === '');
    await cluster.kubectl('delete --filename', join(packageRoot, 'crds'));
    expect(await cluster.kubectl('get customresourcedefinitions --output name')).toBe('');
  });
}
