import { X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventually, NAMESPACE } from '../installation.ts';
import { Town } from '../town.ts';
import { routing } from './routing.ts';
import type { World } from './stage.ts';

export function continuity(world: World): void {
  let town: Town;

  const restartBalancer = async () => {
    const { cluster, gateway } = world;
    await cluster.kubectl('delete pod --selector app.kubernetes.io/component=balancer');
    await eventually('every worker to rejoin', () => cluster.kubectl('bng status'));
    expect(await gateway.pods('balancer')).toHaveLength(2);
  };
  /** The workers' certificate, and the authorities that they trust. */
  const certificates = async () => {
    const { data } = await world.cluster.get('secret isp-worker-tls');
    return { leaf: new X509Certificate(atob(data['tls.crt'])), trusted: atob(data['ca.crt']) };
  };

  test('as they dial in', async () => {
    town = world.town = await Town.connect(world);
    await eventually(
      'the status to count them',
      async () => (await world.cluster.get('pppoeserver isp')).status.sessions === 2101,
    );
    expect((await world.gateway.workers()).filter(({ sessions }) => sessions > 500)).toHaveLength(2);
  });

  routing(world);

  test('while the helpdesk looks, and can do nothing else', async () => {
    const { cluster } = world;
    await cluster.kubectl('create serviceaccount desk');
    await cluster.kubectl(`create rolebinding desk --role isp-helpdesk --serviceaccount ${NAMESPACE}:desk`);
    const kubeconfig = JSON.parse(await cluster.kubectl('config view --raw --flatten --output json'));
    kubeconfig.users[0].user = { token: (await cluster.kubectl('create token desk')).trim() };
    const file = join(cluster.folder, 'desk.conf');
    writeFileSync(file, JSON.stringify(kubeconfig));
    const as = (words: string) => cluster.attempt(['env', `KUBECONFIG=${file}`, 'kubectl', ...words.split(' ')]);

    const [{ user, worker }] = JSON.parse((await as('bng sessions -o json')).stdout);
    for (const words of [`why ${user}`, 'status', 'top', 'events'])
      expect(await as(`bng ${words}`), words).toMatchObject({ code: 0 });
    for (const words of [`bng sessions disconnect ${user}`, `bng workers drain ${worker}`])
      expect((await as(words)).stderr, words).toContain('admin certificate');
    for (const words of ['get secrets', 'get secret isp-admin-tls', `port-forward ${worker} :22`])
      expect((await as(words)).stderr, words).toMatch(/forbidden/i);
    await cluster.kubectl('delete rolebinding/desk serviceaccount/desk');
  });

  test('while the operator is down and the balancer restarts, with logins going on', async () => {
    const { cluster, gateway } = world;
    const workers = await gateway.podNames('worker');
    const logins = () => gateway.bng<object[]>('events --kind login');
    const lastLogin = (await logins()).at(-1);
    await cluster.kubectl('scale deployment kube-bng-operator --replicas 0');
    await cluster.kubectl('wait --for delete pod --selector app.kubernetes.io/component=operator --timeout 2m');

    await cluster.kubectl('scale deployment isp-balancer --replicas 0');
    await cluster.kubectl('wait --for delete pod --selector app.kubernetes.io/component=balancer --timeout 2m');
    await town.join(20, 20);
    await town.simulator.settle();
    await town.join(100, 10);
    await cluster.kubectl('scale deployment isp-balancer --replicas 2');
    await town.expectUndisturbed();

    expect(await logins()).toContainEqual(lastLogin);

    await cluster.kubectl('scale deployment kube-bng-operator --replicas 2');
    await cluster.kubectl('rollout status deployment kube-bng-operator');
    expect(await gateway.podNames('worker')).toEqual(workers);
  });

  test('while the API server is down, with logins going on', async () => {
    const { cluster, gateway } = world;
    const pods = async () =>
      [await gateway.pods('balancer'), await gateway.pods('worker')]
        .flat()
        .map(({ status }) => status.containerStatuses[0].containerID);
    const before = await pods();
    await cluster.stopApiServer();
    // Longer than a Lease lasts.
    await town.join(20, 1.25);
    await town.simulator.settle();
    await town.join(100, 10);
    await cluster.startApiServer();
    await town.expectUndisturbed();
    expect(await pods()).toEqual(before);
  });

  test('as the governor adds pods and rebalances, and then removes them', async () => {
    const { cluster, gateway } = world;
    const governor = { enabled: true, minWorkers: 2, scaleUpInterval: '1s', scaleDownInterval: '1s' };
    // The machine's CPU is anyone's guess, so it is kept out of the decisions.
    await gateway.patch('workerpool', {
      governor: { ...governor, cpuThreshold: 100, cpuLowThreshold: 99, sessionsPerWorker: 800 },
      drain: { timeout: '1s' },
    });
    await gateway.settled(3);
    expect(await gateway.events('ScaleUp')).toContain('sessions_high');
    const status = await eventually('the load to be even', async () => {
      const found = (await cluster.get('workerpool isp')).status;
      return found.sessions === 2341 && found.governor.imbalancePercent <= 20 && found;
    });
    const cpus = (await cluster.get('nodes')).items.map((node: any) => Number(node.status.capacity.cpu));
    expect(status.governor).toMatchObject({ activeWorkers: 3, meanSessions: 780, maxWorkers: cpus[0] + cpus[1] });
    await town.expectUndisturbed();

    await cluster.kubectl('bng governor set sessionsPerWorker=5000');
    await gateway.settled(2);
    expect(await gateway.events('ScaleDown')).toContain('cpu_low');
    expect((await cluster.get('workerpool isp')).spec.replicas).toBe(2);
    await cluster.kubectl('bng governor disable');
    await town.expectUndisturbed();
  });

  test("when the balancer's Service and the server's Secrets are deleted by mistake", async () => {
    const { cluster, gateway } = world;
    const identity = async () => {
      const [service, secret] = (await cluster.get('service/isp-balancer secret/isp-authority')).items;
      return [service.spec.clusterIP, secret.data['server.key'], ...(await gateway.podNames('worker'))];
    };
    const before = await identity();
    await cluster.kubectl('delete service/isp-balancer secret/isp-authority secret/isp-admin-tls');
    expect(await eventually('them to be made again', identity)).toEqual(before);
    await town.expectUndisturbed();
  });

  test('when a pod is deleted', async () => {
    const { cluster, gateway } = world;
    const [worker] = await gateway.podNames('worker');
    await cluster.kubectl(`delete pod ${worker}`);
    await gateway.settled(2, [worker!]);
    await town.expectUndisturbed();
  });

  test('through helm upgrade, which replaces every pod, and a renewal of every certificate and of the authority', async () => {
    const { cluster, gateway } = world;
    const [workers, original] = [await gateway.podNames('worker'), await certificates()];
    const speakers = await gateway.podNames('speaker');
    gateway.release = 'second';
    await gateway.helm('upgrade', 'certificates.lifetime=2m', 'certificates.authorityLifetime=2m');
    const upgraded = await gateway.settled(2, workers);
    await eventually(
      'new speakers',
      async () => !(await gateway.podNames('speaker')).some((name) => speakers.includes(name)),
    );
    await town.expectUndisturbed();

    await eventually(
      'the first authority to be dropped',
      async () => !(await certificates()).trusted.includes(original.trusted),
    );
    expect((await certificates()).leaf.issuer).not.toBe(original.leaf.issuer);
    await restartBalancer();
    expect(await gateway.podNames('worker')).toEqual(upgraded.map(({ metadata }) => metadata.name));
    await town.expectUndisturbed();
    await gateway.helm('upgrade');
    expect(
      await cluster.kubectl(`logs --namespace ${NAMESPACE} --selector app.kubernetes.io/name=kube-bng --tail -1`),
    ).not.toMatch(/secret\d|PRIVATE KEY/);
  });

  test('through a template change, in a pool of one', async () => {
    const { cluster, gateway } = world;
    await cluster.kubectl('scale workerpool isp --replicas 1');
    const [only] = await gateway.settled(1);
    await gateway.patch('workerpool', { template: { annotations: { note: 'changed' } } });
    const [replacement] = await gateway.settled(1, [only.metadata.name]);
    expect(replacement.metadata.annotations).toMatchObject({ note: 'changed' });
    await town.expectUndisturbed();
  });

  test('through kubectl drain of the node with that one worker', async () => {
    const { cluster, gateway } = world;
    const [{ spec, metadata }] = await gateway.settled(1);
    await cluster.kubectl(`drain ${spec.nodeName} --ignore-daemonsets --delete-emptydir-data --timeout 5m`);
    const [moved] = await gateway.settled(1, [metadata.name]);
    await town.expectUndisturbed();
    expect((await cluster.site.routeTo(town.pppd.ipv4))?.name).toBe(moved.spec.nodeName);
    expect(moved.spec.nodeName).not.toBe(spec.nodeName);
    await cluster.kubectl(`uncordon ${spec.nodeName}`);
  });

  test('through kubectl drain of a node with two workers, after which the operator spreads every kind of pod again', async () => {
    const { cluster, gateway } = world;
    const [{ spec }] = await gateway.settled(1);
    const other = spec.nodeName === 'node1' ? 'node2' : 'node1';
    await cluster.kubectl(`cordon ${other}`);
    await cluster.kubectl('scale workerpool isp --replicas 2');
    const workers = await gateway.settled(2);
    expect(workers.map((pod) => pod.spec.nodeName)).toEqual([spec.nodeName, spec.nodeName]);
    await cluster.kubectl(`uncordon ${other}`);

    await cluster.kubectl(`drain ${spec.nodeName} --ignore-daemonsets --delete-emptydir-data --timeout 5m`);
    await gateway.settled(
      2,
      workers.map(({ metadata }) => metadata.name),
    );
    expect(new Set((await gateway.movablePods()).map((pod) => pod.spec.nodeName))).toEqual(new Set([other]));
    await town.expectUndisturbed();
    await gateway.condition('workerpool isp', 'Spread', 'NothingToSpread');
    await cluster.kubectl(`uncordon ${spec.nodeName}`);
    expect(await gateway.events('AllOnOneNode')).toContain(`all 2 workers are on ${other}`);
    await gateway.spread();
    await town.expectUndisturbed();
  });
}
