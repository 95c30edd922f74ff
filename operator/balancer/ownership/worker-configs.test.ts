import { expect, test } from 'vitest';
import { FEATURE } from '../../../proto/features.ts';
import { WorkerConfigs } from './worker-configs.ts';

test('reserved addresses are packed only for a worker that can read them so', () => {
  const addressPools = [{ reserved: ['10.0.1.2', '9.0.0.255'] }, { reserved: [] }];
  const configs = new WorkerConfigs({ server: { users: [], addressPools }, pools: [{ name: 'isp' }] } as any, 1);
  const [old, current] = [[], [FEATURE.PACKED_RESERVED]].map((features) =>
    configs.of({ pool: 'isp', features } as any),
  );
  expect([old?.server?.addressPools, old?.reserved]).toEqual([addressPools, undefined]);
  expect(current?.server?.addressPools).toEqual([{ reserved: [] }, { reserved: [] }]);
  expect(current?.reserved).toEqual([Buffer.of(9, 0, 0, 255, 10, 0, 1, 2), Buffer.alloc(0)]);
});
