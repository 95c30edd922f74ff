// Random crashes, delays, cuts and RADIUS outages against the real workers and balancer, in virtual time.
import { describe, expect, test } from 'vitest';
import { propertyOptions } from '../../proto/testing/property.ts';
import { heapedFaults, oneFaultAtATime } from './campaigns.ts';

const { seed: firstSeed, numRuns } = propertyOptions(4);
const seeds = Array.from({ length: numRuns }, (_, run) => firstSeed + run);

describe.each(seeds)('seed %i', (seed) => {
  const cidr = seed % 2 === 0 ? '100.64.0.0/22' : '100.64.0.0/24';

  test('one fault at a time, also in the middle of a move, loses no session, no count and no Stop', async () => {
    const world = await oneFaultAtATime(seed, cidr);
    expect(world.radius.accounts.size).toBeGreaterThan(250);
  });

  test('faults heaped on each other break no invariant, and the gateway comes to rest', async () => {
    const world = await heapedFaults(seed, cidr);
    const before = world.subscribers.size;
    for (let count = 0; count < 10; count++) world.login();
    await world.run(4000);
    expect(world.subscribers.size).toBe(before + 10);
  });
});
