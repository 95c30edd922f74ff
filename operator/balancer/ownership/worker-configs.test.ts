import { expect, test } from 'vitest';
import { FEATURE } from '../../../proto/agreed/features.ts';
import { WorkerConfigs } from './worker-configs.ts';

const pools = [{ name: 'isp', nodePorts: [] }];

test('reserved addresses are packed only for a worker that can read them so', () => {
  const addressPools = [{ reserved: ['10.0.1.2', '9.0.0.255'] }, { reserved: [] }];
  const configs = new WorkerConfigs({ server: { users: [], addressPools }, pools } as any, 1);
  const [old, current] = [[], [FEATURE.LEAN_CONFIG]].map((features) => configs.of({ pool: 'isp', features } as any));
  expect([old?.server?.addressPools, old?.reserved]).toEqual([addressPools, undefined]);
  expect(current?.server?.addressPools).toEqual([{ reserved: [] }, { reserved: [] }]);
  expect(current?.reserved).toEqual([Buffer.of(9, 0, 0, 255, 10, 0, 1, 2), Buffer.alloc(0)]);
});

test('users are sent again only if they have changed, or to a worker that cannot keep them', () => {
  const configOf = (password: string): any => ({
    server: { users: [{ name: 'ann', password }], addressPools: [] },
    pools,
  });
  const first = new WorkerConfigs(configOf('one'), 1);
  const sends = (password: string, ...features: string[]) =>
    !new WorkerConfigs(configOf(password), 2, first).of({ pool: 'isp', features } as any, first.userTable)?.sameUsers;
  expect([sends('one', FEATURE.LEAN_CONFIG), sends('two', FEATURE.LEAN_CONFIG), sends('one')]).toEqual([
    false,
    true,
    true,
  ]);
});
