// The other wire tests trust the lab to clean up, and the shipped BIRD example to follow the newest epoch.
import { existsSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { run } from '../../tools/lab/command.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { createRoutedSite, type RoutedSite } from '../lab/routed-site.ts';
import { describeLab } from '../lab/suite.ts';

describeLab('a lab', [], (lab) => {
  test('leaves no namespace, process or mount when its owner is killed', async () => {
    const script = `
      const { Lab } = await import(${JSON.stringify(import.meta.resolve('../../tools/lab/lab.ts'))});
      const lab = new Lab();
      const host = await lab.namespace('host');
      const orphan = await host.run(['sh', '-c', 'setsid sleep 600 >/dev/null 2>&1 & echo $!']);
      console.log('made', host.name, await lab.bpfFolder(), orphan);
      host.start('sleep', ['sleep', '600']);`;
    const owner = lab().start('owner', [process.execPath, '--input-type=module', '-e', script]);
    const [, namespace, folder, orphan] = await owner.waitForOutput(/made (\S+) (\S+) (\d+)\n/);
    const made = [`/run/netns/${namespace}`, folder, `/proc/${orphan}/ns/net`];
    expect(made.filter(existsSync)).toEqual(made);

    await owner.kill();
    await waitFor('the clean-up', () => !made.some(existsSync));
    expect(await run(['cat', '/proc/mounts'])).not.toContain(folder);
  });
});

describeLab('examples/bird.conf', ['bird'], (lab) => {
  let site: RoutedSite;
  beforeAll(async () => {
    site = await createRoutedSite(lab());
  });

  test.each([
    ['100.64.1.0/24', '100.64.1.9', '100.64.2.0/24', '100.64.2.9'],
    ['2001:db8:1::/56', '2001:db8:1::9', '2001:db8:2::/56', '2001:db8:2::9'],
  ])(
    'sends %s to the node with the lower metric, and announces no other route',
    async (block, address, other, stranger) => {
      const [a, b] = site.nodes;
      const route = (metric: number) => `${block} dev mgmt0 proto 201 metric ${metric}`;
      const routedTo = (node) =>
        waitFor(`a route to ${node?.name}`, async () => (await site.routeTo(address)) === node);

      await a.namespace.ip(`route add ${other} dev mgmt0 proto static`, `route add ${route(4_000_000_000)}`);
      await routedTo(a);
      await b.namespace.ip(`route add ${route(3_999_999_999)}`);
      await routedTo(b);
      await a.namespace.ip(`route add ${route(3_999_999_998)}`);
      await routedTo(a);
      await a.namespace.ip(`route del ${route(3_999_999_998)}`);
      await routedTo(b);
      expect(await site.routeTo(stranger)).toBeUndefined();
    },
  );
});
