// `helm upgrade` on real Kubernetes, from the last release's chart and image to the working tree's.
import { globSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeAll, expect, test, vi } from 'vitest';
import { packageVersion } from '../../proto/package-root.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { buildImages, Cluster, CLUSTER_PROGRAMS } from '../cluster/bench/cluster.ts';
import { CHART, eventually, Installation, NAMESPACE } from '../cluster/installation.ts';
import { startDualStackTown, TOWN_SPEC, type DualStackTown } from '../lab/dual-stack-town.ts';
import { buildRelease, describeWithRelease, type Tree } from '../lab/release.ts';
import { buildReleaseImage, RELEASE_TAG } from './release-image.ts';

const SUBSCRIBERS = 1000;
const LATECOMERS = 500;
const REPOSITORY = 'localhost/kube-bng';

// With an empty cache, set-up compiles Kubernetes and builds two images.
vi.setConfig({ testTimeout: 10 * 60_000, hookTimeout: 90 * 60_000 });

describeWithRelease('helm upgrade from the last release', CLUSTER_PROGRAMS, (lab) => {
  let release: Tree;
  let cluster: Cluster;
  let gateway: Installation;
  let town: DualStackTown;

  const helm = (verb: string, chart: string, flags: string) =>
    cluster.run(['helm', verb, 'kube-bng', chart, '--namespace', NAMESPACE, '--wait', ...flags.split(' ')]);
  const oldBng = async (command: string) => JSON.parse(await cluster.run([release.bng, command, '-o', 'json']));
  const containers = async () => (await cluster.get('pods')).items.flatMap(({ spec }: any) => spec.containers);
  const images = async () => [...new Set((await containers()).map(({ image }: any) => image))];
  const authority = async () => (await cluster.get('secret isp-authority')).data;

  beforeAll(async () => {
    release = await buildRelease();
    // The release's archive has the working tree's tag too, so it must be loaded first.
    const archives = Promise.all([buildReleaseImage(release), buildImages(lab())]).then((built) => built.flat());
    cluster = await Cluster.start(lab(), archives);
    gateway = new Installation(cluster);
  });

  afterEach(async ({ task }) => {
    if (task.result?.state === 'fail') console.error(await gateway.describe());
  });

  test('the release serves busy and silent dual-stack subscribers on two nodes', async () => {
    const values = `image.repository=${REPOSITORY},image.tag=${RELEASE_TAG}`;
    await helm('install', join(release.root, 'charts', 'kube-bng'), `--create-namespace --set ${values}`);
    await cluster.kubectl(`config set-context --current --namespace ${NAMESPACE}`);
    await cluster.kubectl('apply --filename', join(release.root, 'examples', 'dual-stack.yaml'));
    await gateway.setUsers(userFile(SUBSCRIBERS + LATECOMERS));
    await gateway.patch('pppoeserver', TOWN_SPEC);
    await cluster.kubectl('wait --for condition=Ready pppoeserver/isp workerpool/isp --timeout 5m');
    const pods = await gateway.settled(2);
    expect(new Set(pods.map(({ spec }) => spec.nodeName)).size).toBe(2);
    expect(await images()).toEqual([`${REPOSITORY}:${RELEASE_TAG}`]);
    expect(await cluster.kubectl(`exec ${pods[0].metadata.name} -- bng --version`)).toBe('0.1.0\n');

    town = await startDualStackTown(cluster.site, () => oldBng('sessions'), SUBSCRIBERS);
    await town.expectUndisturbed();
  });

  test('the upgrade replaces every pod, takes logins meanwhile and loses no session', async () => {
    const [old, keys] = [await gateway.podNames('worker'), await authority()];
    const upgrading = new AbortController();
    const latecomers = (async () => {
      for (let count = 0; count < LATECOMERS && !upgrading.signal.aborted; count++) {
        await town.dial({ count: 1 });
        await sleep(250);
      }
    })();
    try {
      await helm('upgrade', CHART, '--reset-then-reuse-values --set image.tag=test');
      await gateway.settled(2, old);
      await eventually('no pod of the release', async () => (await images()).join() === `${REPOSITORY}:test`);
    } finally {
      upgrading.abort();
      await latecomers;
    }
    await town.expectUndisturbed();

    const pods = await gateway.settled(2);
    expect(await cluster.kubectl(`exec ${pods[0].metadata.name} -- bng --version`)).toBe(`${packageVersion()}\n`);
    expect(await authority()).toMatchObject(keys);
    const statuses = (await cluster.get('pods')).items.flatMap(({ status }: any) => status.containerStatuses);
    expect(statuses.filter(({ restartCount }: any) => restartCount > 0)).toEqual([]);
    await cluster.kubectl('wait --for condition=Ready pppoeserver/isp workerpool/isp --timeout 2m');
    await eventually('bng status to pass', () => cluster.kubectl('bng status'));
  });

  test("the sessions that the release began outlive a new worker's crash", async () => {
    await eventually('every group to have a standby', async () => {
      const groups = await gateway.bng<{ standbySynced: boolean }[]>('groups');
      return groups.length > 0 && groups.every((group) => group.standbySynced);
    });
    const [victim] = (await gateway.workers()).toSorted((a, b) => b.sessions - a.sessions);
    const { status } = await cluster.get(`pod ${victim!.name}`);
    const container = status.containerStatuses[0].containerID.replace('containerd://', '');
    const node = cluster.site.nodes.findIndex(({ name }) => name === victim!.node);
    await cluster.onNode(node, [
      'env',
      `PATH=${cluster.env.PATH}`,
      ...`ctr -n k8s.io tasks kill --signal KILL ${container}`.split(' '),
    ]);
    await town.expectUndisturbed();
  });

  test("the upgraded API server accepts each of the release's examples", async () => {
    const examples = globSync(join(release.root, 'examples', '*.yaml'));
    expect(examples).toContain(join(release.root, 'examples', 'full.yaml'));
    for (const example of examples)
      await cluster.kubectl('create --dry-run=server --namespace default --filename', example);
  });
});
