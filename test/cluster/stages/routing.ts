import { expect, test } from 'vitest';
import type { Namespace } from '../../../tools/lab/namespace.ts';
import { ROUTER } from '../../../tools/lab/site.ts';
import { radclient } from '../../lab/freeradius.ts';
import { HUB_ADDRESS } from '../../lab/routed-site.ts';
import { eventually } from '../installation.ts';
import type { World } from './stage.ts';

const COA = { address: '192.0.2.7', nodePort: 30_799 };

/** The stages after these run on the operator's BIRD, through upgrades, drains and a power cut. */
export function routing(world: World): void {
  test('as routing.bgp takes over from the BIRDs that were run by hand', async () => {
    const { cluster, gateway, town } = world;
    const bgp = { localAs: 64497, peers: [{ address: ROUTER.ipv4, as: 64496 }], announce: [COA.address] };
    await gateway.patch('workerpool', { routing: { bgp } });
    await gateway.condition('workerpool/isp', 'Speakers', 'Applied');
    await cluster.kubectl('wait --for jsonpath={.status.numberReady}=2 daemonset/isp-speaker --timeout 3m');
    await Promise.all(cluster.site.handRunBirds.map((bird) => bird.stop()));
    await eventually('both sessions', async () => {
      const status = await gateway.bng<any>('status');
      if (status.bgp.filter(({ routes }: any) => routes > 0).length === 2) return true;
      throw new Error(status.problems.join());
    });
    expect(await cluster.kubectl('exec daemonset/isp-speaker -- birdc show protocols')).toContain('Established');
    await town.expectUndisturbed();
  });

  test('while CoA is answered at a fixed node port and external IP, whichever node has the balancer', async () => {
    const { cluster, gateway } = world;
    const { hub, internet, nodes } = cluster.site;
    const servers = [{ address: HUB_ADDRESS, acctPort: 0, secretRef: { name: 'radius', key: 'secret' } }];
    const expose = (nodePort: number) => {
      const dynamicAuthorization = { nodePort, externalIPs: [COA.address] };
      return gateway.patch('pppoeserver', { aaa: { radius: { servers, dynamicAuthorization } } });
    };
    await expose(3799);
    const refusal = await gateway.condition('pppoeserver/isp', 'CoaService', 'NotApplied');
    expect(refusal).toMatch(/30000-32767.*dynamicAuthorization/);
    expect((await gateway.bng<any>('status')).problems).toContain(refusal);

    await expose(COA.nodePort);
    // radclient takes an answer only from the address and port that it asked.
    const answered = (from: Namespace, to: string) =>
      eventually(`an answer at ${to}`, async () => {
        const { answer } = await radclient(from, 'disconnect', ['User-Name = nobody'], { to, seconds: 1 });
        return answer === 'Disconnect-NAK';
      });
    const everywhere = () =>
      Promise.all([
        answered(internet, `${COA.address}:3799`),
        ...nodes.map(({ managementAddress }) => answered(hub, `${managementAddress}:${COA.nodePort}`)),
      ]);
    await everywhere();
    await cluster.kubectl(`delete pod ${(await gateway.leader('balancer')).metadata.name}`);
    await everywhere();
    await gateway.patch('pppoeserver', { aaa: { radius: null } });
  });
}
