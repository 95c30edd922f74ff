import { expect, test } from 'vitest';
import type { PoolConfig, ServerConfig } from '../generated/index.ts';
import { FEATURE, featuresOfPool } from './features.ts';

test.each([
  [{}, []],
  [{ ipv4Pool: 'gold' }, [FEATURE.USER_SERVICES]],
  [{ upload: 0 }, [FEATURE.USER_SERVICES]],
])('a local user with %j needs %j', (service, features) => {
  const users = [{ name: 'alice' }, { name: 'bob', ...service }];
  expect(
    featuresOfPool({} as PoolConfig, { profiles: [], filters: [], nat: [], users } as unknown as ServerConfig),
  ).toEqual(features);
});
