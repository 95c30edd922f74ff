import { expect, test } from 'vitest';
import { radclient } from '../../lab/freeradius.ts';
import { HUB_ADDRESS } from '../../lab/routed-site.ts';
import { eventually } from '../installation.ts';
import type { World } from './stage.ts';

export function accidents(world: World): void {
  test('when a port that does not exist is named, even on a worker that starts afterwards', async () => {
    const { cluster, gateway, town } = world;
    await gateway.patch('workerpool', { interfaces: { access: 'acces0', uplink: 'uplnk0' } });
    const why = await gateway.condition('workerpool/isp', 'Ports', 'NotUsable');
    expect(why).toMatch(/acces0 does not exist.*access0 stays in use.*uplnk0 does not exist.*uplink0 stays in use/);
    expect(await cluster.kubectl('get workerpools')).toContain('NotUsable');
    const [worker] = await gateway.podNames('worker');
    await cluster.kubectl(`delete pod ${worker}`);
    await gateway.settled(2, [worker!]);
    await town.expectUndisturbed();
    await gateway.patch('workerpool', { interfaces: { access: 'access0', uplink: 'uplink0' } });
    await gateway.condition('workerpool/isp', 'Ports', 'InUse');
  });

  test('when an edit would end them all, through a change of balancer, until it is undone', async () => {
    const { cluster, gateway, town } = world;
    const spared = async () => (await gateway.bng<any>('status')).sparedSessions;
    await gateway.patch('workerpool', { interfaces: { vlans: [7, 8] } });
    expect(await gateway.events('SessionsSpared')).toMatch(/^Warning: an edit ends 2341 sessions in (10m0|9m\d+)s/);
    await cluster.kubectl(`delete pod ${(await gateway.leader('balancer')).metadata.name}`);
    await eventually('the other balancer to count them', async () => (await spared()) === 2341);
    await town.expectUndisturbed();
    await gateway.patch('workerpool', { interfaces: { vlans: null } });
    await eventually('the countdown to end', async () => (await spared()) === 0);
  });

  test('when a worker is deleted while the API server is down, and so no epoch can be recorded', async () => {
    const { cluster, gateway, town } = world;
    const [{ name, node }] = (await gateway.workers()).toSorted((a, b) => b.sessions - a.sessions) as [any];
    const { status } = await cluster.get(`pod ${name}`);
    await cluster.stopApiServer();
    const task = status.containerStatuses[0].containerID.replace('containerd://', '');
    const ctr = (words: string) =>
      cluster.onNode(cluster.indexOf(node), [
        'env',
        `PATH=${cluster.env.PATH}`,
        'ctr',
        '-n',
        'k8s.io',
        ...words.split(' '),
      ]);
    await ctr(`tasks kill --signal TERM ${task}`);
    await eventually('it to exit', async () => !new RegExp(`${task}.*RUNNING`).test(await ctr('tasks list')));
    await cluster.startApiServer();
    await gateway.settled(2, [name]);
    await town.expectUndisturbed();
  });

  test("when the power of a node is cut, with a worker, the serving balancer and the operator's leader on it", async () => {
    const { cluster, gateway, town } = world;
    const servers = [{ address: HUB_ADDRESS, acctPort: 0, secretRef: { name: 'radius', key: 'secret' } }];
    await gateway.patch('pppoeserver', { aaa: { radius: { servers, dynamicAuthorization: {} } } });
    const coa = await eventually('the CoA Service', () => cluster.get('service isp-coa'));
    const doomed = await eventually('both leaders to share a node', async () => {
      await gateway.spread();
      const [operator, balancer] = [await gateway.leader('operator'), await gateway.leader('balancer')];
      if (operator.spec.nodeName === balancer.spec.nodeName) return operator.spec.nodeName;
      await cluster.kubectl(`delete pod ${balancer.metadata.name}`);
      throw new Error('not yet');
    }).then((node) => cluster.indexOf(node));
    const survivor = cluster.site.nodes[1 - doomed]!;
    const protectedGroups = async () => {
      const [groups, workers] = [await gateway.bng<any[]>('groups'), await gateway.workers()];
      const living = workers.filter(({ node }) => node === survivor.name).map(({ name }) => name);
      return groups.length > 0 && groups.every((group) => group.standbySynced && living.includes(group.standby));
    };

    const watch = cluster.start([
      'kubectl',
      'get',
      'workerpool/isp',
      '--watch',
      '--output',
      'jsonpath={.status.sessions}{"\\n"}',
    ]);
    await watch.waitForOutput(/2341/);
    const cutAt = Date.now();
    await cluster.cutPower(doomed);
    const secondsUntil = async (what: string, probe: () => Promise<unknown>) => {
      await eventually(what, probe);
      return Math.round((Date.now() - cutAt) / 1000);
    };
    const to = `${survivor.managementAddress}:${coa.spec.ports[0].nodePort}`;
    const [toCoa, toBng] = await Promise.all([
      secondsUntil(
        'CoA to be answered',
        async () =>
          (await radclient(cluster.site.hub, 'disconnect', ['User-Name = nobody'], { to, seconds: 1 })).answer ===
          'Disconnect-NAK',
      ),
      secondsUntil('bng to list the sessions', async () => (await gateway.sessions()).length === 2341),
    ]);
    const toStandbys = await secondsUntil('every group to have a standby', protectedGroups);
    console.log(`after the power cut: CoA in ${toCoa} s, bng in ${toBng} s, every standby in ${toStandbys} s`);

    // Kubernetes itself takes 50 s to notice, and none of this may wait for that.
    const { metadata } = await gateway.leader('balancer');
    const since = (time: string) => Date.parse(time) - cutAt;
    const noticed = await eventually('Kubernetes to notice', async () => {
      const { status } = await cluster.get(`node ${cluster.site.nodes[doomed]!.name}`);
      return status.conditions.find(({ type, status: holds }: any) => type === 'Ready' && holds !== 'True');
    });
    const standIn = (await gateway.pods('worker')).find((pod) => since(pod.metadata.creationTimestamp) > 0);
    expect(since(metadata.creationTimestamp)).toBeLessThan(0);
    expect(since(standIn.metadata.creationTimestamp)).toBeLessThan(since(noticed.lastTransitionTime));
    await town.expectUndisturbed();
    await watch.stop();
    expect(watch.output.split('\n')).not.toContain('0');

    await cluster.restorePower(doomed);
    await gateway.spread();
    await town.expectUndisturbed();
  });

  test('until the pool is deleted, which ends each session properly', async () => {
    const { cluster, town } = world;
    expect((await town.stream.finish()).bytes).toBeGreaterThan(1_000_000);
    await cluster.kubectl('delete workerpool isp');
    await town.pppd.ended();
    expect(town.pppd.log()).toContain('LCP terminated by peer');
    const { up, dropReasons } = await town.simulator.summary();
    expect({ up, reasons: Object.keys(dropReasons) }).toEqual({ up: 0, reasons: [expect.not.stringMatching(/echo/i)] });
    for (const { simulator } of [town, town.silent]) await simulator.process.stop();
    await eventually('its groups to go', async () => (await cluster.get('subscribergroups')).items.length === 0);
  });
}
