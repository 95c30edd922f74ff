import { expect, test } from 'vitest';
import { link } from '../../../tools/lab/links.ts';
import { INTERNET } from '../../../tools/lab/site.ts';
import { startCapture } from '../../lab/capture.ts';
import { radclient, RADIUS_SECRET } from '../../lab/freeradius.ts';
import { AUTHENTICATION_FAILED, dial, startPppd } from '../../lab/pppd.ts';
import { HUB_ADDRESS } from '../../lab/routed-site.ts';
import { transfer } from '../../lab/transfer.ts';
import { eventually, MINIMAL, NAMESPACE } from '../installation.ts';
import type { World } from './stage.ts';

export function firstUse(world: World): void {
  const hasXdp = async (device: string) => {
    const links = await Promise.all(
      world.cluster.site.nodes.map(({ namespace }) => namespace.ip(`link show ${device}`)),
    );
    return links.map((link) => link.includes('xdp'));
  };

  test('helm install and the minimal example give two confined workers, one on each node', async () => {
    const { cluster, gateway } = world;
    await gateway.helm('install');
    await cluster.kubectl(`config set-context --current --namespace ${NAMESPACE}`);
    await cluster.kubectl(`label namespace ${NAMESPACE} pod-security.kubernetes.io/enforce=privileged`);
    await cluster.kubectl('apply --filename', MINIMAL);
    await cluster.kubectl('wait --for condition=Ready pppoeserver/isp workerpool/isp --timeout 5m');
    const pods = await gateway.settled(2);
    expect(pods.map(({ spec }) => spec.nodeName as string).toSorted()).toEqual(['node1', 'node2']);

    const script = 'grep -E "^(CapEff|NoNewPrivs|Seccomp):" /proc/1/status; ls /var/run/secrets; touch /x; true';
    const { stdout, stderr } = await cluster.attempt([
      'kubectl',
      'exec',
      pods[0].metadata.name,
      '--',
      'sh',
      '-c',
      script,
    ]);
    // NET_ADMIN, NET_RAW, PERFMON and BPF are bits 12, 13, 38 and 39.
    expect(stdout).toBe('CapEff:\t000000c000003000\nNoNewPrivs:\t1\nSeccomp:\t2\n');
    expect(stderr).toMatch(/secrets.*No such file.*Read-only file system/s);
  });

  test('the operator and the balancer have the rights that they need and no more', async () => {
    const can = async (account: string, words: string) => {
      const argv = [
        'kubectl',
        'auth',
        'can-i',
        ...words.split(' '),
        '--as',
        `system:serviceaccount:${NAMESPACE}:${account}`,
      ];
      return (await world.cluster.attempt(argv)).stdout.trim();
    };
    expect(await can('isp-balancer', 'watch secret/isp-balancer-config')).toBe('yes');
    expect(await can('isp-balancer', 'update endpointslice/another')).toBe('no');
    expect(await can('isp-balancer', 'list secrets')).toBe('no');
    expect(await can('isp-balancer', 'get secret/isp-authority')).toBe('no');
    expect(await can('kube-bng-operator', 'list secrets')).toBe('yes');
    expect(await can('kube-bng-operator', 'list secrets --namespace default')).toBe('no');
  });

  test('the API server explains the fields', async () => {
    expect(await world.cluster.kubectl('explain workerpool.spec.governor.cpuThreshold')).toContain('Add a worker');
  });

  test('pppd dials with PAP and with CHAP over QinQ, and moves a file each way through XDP', async () => {
    const { cluster, gateway, guest } = world;
    expect([await hasXdp('access0'), await hasXdp('uplink0')].flat()).toEqual([true, true, true, true]);
    const capture = await startCapture(cluster.site.access.namespace, cluster.site.access.name);
    for (const options of [{ auth: 'PAP' }, { auth: 'CHAP', vlans: [7, 100] }] as const) {
      const session = await dial(guest, options);
      await eventually('a route', () => cluster.site.routeTo(session.ipv4));
      expect((await transfer(guest, cluster.site.internet)).from).toBe(session.ipv4);
      const [row] = await gateway.sessions();
      expect(row).toMatchObject({ user: 'alice', ipv4: session.ipv4 });
      expect(Math.min(row!.bytesIn, row!.bytesOut)).toBeGreaterThan(1_000_000);
      await session.stop();
    }
    expect(await capture.malformed()).toEqual([]);
  });

  test('without interfaces.uplink, TCP takes the slow path past kube-proxy, and the cluster stays out of reach', async () => {
    const { cluster, gateway, guest } = world;
    await gateway.patch('workerpool', { interfaces: { uplink: null } });
    await eventually('the uplink hooks to go', async () => !(await hasXdp('uplink0')).includes(true));
    await gateway.settled(2);
    const session = await dial(guest);
    await eventually('a route', () => cluster.site.routeTo(session.ipv4));
    expect((await transfer(guest, cluster.site.internet)).from).toBe(session.ipv4);

    const [balancer] = await gateway.pods('balancer');
    const answers = async (address: string) => (await guest.attempt(`ping -c 1 -W 2 ${address}`)).code === 0;
    await eventually('the internet to answer', () => answers(INTERNET.ipv4));
    for (const address of [...cluster.site.nodes.map((node) => node.managementAddress), balancer.status.podIP]) {
      expect(await answers(address), address).toBe(false);
    }
    await session.stop();
    await gateway.patch('workerpool', { interfaces: { uplink: 'uplink0' } });
    await eventually('the uplink hooks to return', async () => !(await hasXdp('uplink0')).includes(false));
  });

  test("interfaces.nodes follows a node's labels", async () => {
    const { cluster, gateway } = world;
    const { namespace } = cluster.site.nodes[1]!;
    await link(namespace, 'eno1', cluster.site.hub, 'spare');
    await gateway.patch('workerpool', {
      interfaces: { nodes: [{ nodeSelector: { hardware: 'old' }, uplink: 'eno1' }] },
    });
    expect(await gateway.events('NoSuchNode')).toContain('interfaces.nodes[0]: applies to no node');
    await cluster.kubectl('label node node2 hardware=old');
    await eventually('node2 to change its uplink', async () => (await hasXdp('uplink0')).join() === 'true,false');
    expect(await namespace.ip('link show eno1')).toContain('xdp');
    await gateway.patch('workerpool', { interfaces: { nodes: null } });
    await eventually('the uplink hooks to return', async () => !(await hasXdp('uplink0')).includes(false));
    await namespace.ip('link delete eno1');
    await gateway.settled(2);
  });

  test('a change of the Secret reaches the running workers, and a bad line locks out nobody else', async () => {
    const { gateway, guest } = world;
    const before = (await gateway.settled(2)).map(({ metadata }) => metadata.name);
    const carol = { user: 'carol', password: 'singer' };
    expect(await (await startPppd(guest, carol)).ended()).toBe(AUTHENTICATION_FAILED);
    await gateway.setUsers('alice wonder\ndave "hushed\ncarol singer\n');
    const warning = await gateway.events('BadUserLine');
    expect(warning).toContain('line 2');
    expect(warning).not.toContain('hushed');
    await (await eventually('carol to get in', () => dial(guest, carol))).stop();
    expect(await gateway.podNames('worker')).toEqual(before);
  });

  test('a RADIUS server outside the cluster ends a session through the CoA Service', async () => {
    const { cluster, gateway, guest } = world;
    const session = await dial(guest);
    await cluster.kubectl(`create secret generic radius --from-literal secret=${RADIUS_SECRET}`);
    const servers = [{ address: HUB_ADDRESS, acctPort: 0, secretRef: { name: 'radius', key: 'secret' } }];
    await gateway.patch('pppoeserver', { aaa: { radius: { servers, dynamicAuthorization: {} } } });
    const service = await eventually('the Service', () => cluster.get('service isp-coa'));
    const balancer = await gateway.leader('balancer');
    const to = `${balancer.status.hostIP}:${service.spec.ports[0].nodePort}`;
    const disconnect = (user: string, seconds?: number) =>
      radclient(cluster.site.hub, 'disconnect', [`User-Name = ${user}`], { to, seconds });
    await eventually('the port to answer', async () => (await disconnect('nobody', 1)).answer === 'Disconnect-NAK');
    expect(await disconnect('alice')).toMatchObject({ answer: 'Disconnect-ACK' });
    await session.ended();

    await gateway.patch('pppoeserver', { aaa: { radius: null } });
    await cluster.kubectl('wait --for delete service/isp-coa --timeout 2m');
  });

  test('kubectl scale puts a second worker on a node, and kubectl bng shows and removes it', async () => {
    const { cluster, gateway } = world;
    await cluster.kubectl('scale workerpool isp --replicas 3');
    const pods = await gateway.settled(3);
    expect(await cluster.kubectl('get workerpools')).toMatch(/^isp .*\b3\b/m);
    expect(await cluster.kubectl('bng status')).toContain('isp');
    expect((await gateway.workers()).map(({ name, node, state }) => `${name} ${node} ${state}`).toSorted()).toEqual(
      pods.map(({ metadata, spec }) => `${metadata.name} ${spec.nodeName} ACTIVE`),
    );
    await cluster.kubectl('bng workers scale 2');
    await gateway.settled(2);
  });
}
