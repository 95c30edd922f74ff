// What can happen to a gateway. Each fault mends itself after a while.
import { IMPAIRMENT } from '../../proto/agreed/impairment.ts';
import type { World } from './world.ts';

type Fault = (world: World) => void;

export const NO_UPLINK = { level: IMPAIRMENT.NO_UPLINK, reason: 'the uplink is not up' };

const running = (world: World) => world.clock.pick(world.workers.filter(({ state }) => state === 'running'));
const later = (world: World, mend: () => void) => world.clock.after(world.clock.between(200, 12_000), mend);

function stopBalancer(world: World) {
  world.kill(world.balancer);
  later(world, () => world.startBalancer());
}

/** Alone, none of these may cost an established session. */
export const SURVIVABLE: Record<string, Fault> = {
  crash(world) {
    world.kill(running(world));
    later(world, () => world.addWorker());
  },
  freeze(world) {
    const worker = running(world);
    if (worker) worker.state = 'frozen';
    later(world, () => worker?.thaw());
  },
  nodeLoss(world) {
    const node = world.clock.pick(world.nodes)!;
    for (const worker of world.workers.filter((each) => each.node === node)) {
      world.kill(worker);
      later(world, () => world.addWorker(node));
    }
    node.groups.clear();
    if (world.balancer?.node === node) stopBalancer(world);
  },
  cut(world) {
    const node = world.clock.pick(world.nodes)!;
    world.cut.add(node);
    later(world, () => world.cut.delete(node));
  },
  blockedPort(world) {
    const node = world.clock.pick(world.nodes)!;
    world.deaf.add(node);
    later(world, () => world.deaf.delete(node));
  },
  lostUplink(world) {
    const node = world.clock.pick(world.nodes)!;
    node.wayOut = [NO_UPLINK];
    later(world, () => (node.wayOut = []));
  },
  balancerRestart: stopBalancer,
  storeOutage(world) {
    world.storeDown = true;
    later(world, () => (world.storeDown = false));
  },
  radiusOutage(world) {
    world.radius.loss = world.clock.pick([0.3, 1])!;
    later(world, () => (world.radius.loss = 0));
  },
  slowNetwork(world) {
    Object.assign(world, { maxDelay: 150, beaconLoss: 0.2 });
    later(world, () => Object.assign(world, { maxDelay: 5, beaconLoss: 0 }));
  },
};

/** What an operator does. Faults are also thrown in the middle of these. */
export const OPERATIONS: Record<string, Fault> = {
  move(world) {
    const id = world.clock.pick([...world.records.keys()]);
    const requests = world.balancer?.coordinator.requestedMoves;
    requests?.set(id ?? 0, running(world)?.name ?? '');
    world.balancer?.wake();
    world.clock.after(500, () => requests?.clear());
  },
  replace(world) {
    const worker = running(world);
    if (worker) worker.groups.leaving = true;
    world.addWorker(worker?.node);
  },
  drainAndCancel(world) {
    const name = running(world)?.name ?? '';
    const roster = world.balancer?.coordinator.roster;
    const end = world.clock.now + 25_000;
    const member = roster?.members.get(name);
    if (member) roster?.drain(member, { deadline: world.clock.now, onTimeout: 'Migrate', reason: 'manual' });
    world.clock.after(world.clock.between(10, 3000), () =>
      world.clock.every(100, () => {
        const again = world.balancer?.coordinator.roster.members.get(name);
        if (again) again.drain = undefined;
        return world.clock.now < end;
      }),
    );
  },
};

/** These may cost sessions, but never an invariant. */
export const DIRE: Record<string, Fault> = {
  isolation(world) {
    const node = world.clock.pick(world.nodes)!;
    world.cut.add(node);
    world.deaf.add(node);
    later(world, () => world.cut.delete(node));
    later(world, () => world.deaf.delete(node));
  },
};

export function strike(world: World, faults: Record<string, Fault>) {
  const [name, fault] = world.clock.pick(Object.entries(faults))!;
  world.note(`fault: ${name}`);
  fault(world);
}
