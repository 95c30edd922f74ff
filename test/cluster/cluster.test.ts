// A gateway's life on real Kubernetes, from helm install to helm uninstall. The cluster is costly, so there is one.
import { dirname } from 'node:path';
import { afterEach, beforeAll, beforeEach, describe, vi } from 'vitest';
import { GUEST_PROGRAMS, startGuest } from '../lab/guest.ts';
import { describeLab } from '../lab/suite.ts';
import { buildImages, Cluster, CLUSTER_PROGRAMS } from './bench/cluster.ts';
import { Installation } from './installation.ts';
import { accidents } from './stages/accidents.ts';
import { badInput } from './stages/bad-input.ts';
import { continuity } from './stages/continuity.ts';
import { firstUse } from './stages/first-use.ts';
import { removal } from './stages/removal.ts';
import { shipping } from './stages/shipping.ts';
import type { World } from './stages/stage.ts';

// With an empty cache, set-up compiles Kubernetes.
vi.setConfig({ testTimeout: 10 * 60_000, hookTimeout: 90 * 60_000 });

describeLab(
  'on Kubernetes',
  [...CLUSTER_PROGRAMS, ...GUEST_PROGRAMS, 'tcpdump', 'tshark', 'nft', 'radclient', 'docker-registry'],
  (lab) => {
    const world = {} as World;
    let failed = false;

    beforeAll(async () => {
      // The nodes are given the pause image alone, and pull ours.
      const pause = buildImages(lab()).then((archives) => archives.slice(0, 1));
      world.cluster = await Cluster.start(lab(), pause);
      world.images = dirname((await pause)[0]);
      world.gateway = new Installation(world.cluster);
      world.guest = await startGuest(world.cluster.site.access);
    });
    beforeEach(({ skip }) => skip(failed, 'it builds on a test that failed'));
    afterEach(async ({ task }) => {
      if (task.result?.state !== 'fail') return;
      failed = true;
      console.error(await world.gateway.describe());
    });

    describe('shipping', () => shipping(world));
    describe('first use', () => firstUse(world));
    describe('bad input', () => badInput(world));
    describe('2,000 subscribers and a pppd keep their sessions, addresses and counters', () => {
      continuity(world);
      accidents(world);
    });
    describe('removal', () => removal(world));
  },
);
