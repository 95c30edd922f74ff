import { pino } from 'pino';
import { Directory } from '../../operator/balancer/directory/directory.ts';
import { Coordinator } from '../../operator/balancer/ownership/coordinator.ts';
import { groupViews, workerViews } from '../../operator/balancer/ownership/views.ts';
import type { GroupRecord } from '../../operator/balancer/store.ts';
import type { Node } from './node.ts';
import { Process } from './process.ts';
import type { World } from './world.ts';

/** The real coordinator and directory, with a store that is slow and at times fails, before or after it has written. */
export class SimulatedBalancer extends Process {
  readonly node: Node;
  readonly coordinator: Coordinator;
  readonly directory: Directory;
  readonly #world: World;
  #due = false;

  constructor(world: World, node: Node) {
    super(world.clock);
    const { clock, records } = world;
    this.#world = world;
    this.node = node;
    const write = (change: () => void) =>
      new Promise<void>((resolve, reject) => {
        clock.after(clock.between(2, 40), () => {
          if (this.state === 'dead') return;
          if (!world.storeDown || clock.random() < 0.2) change();
          if (world.storeDown) reject(new Error('the store is down'));
          else resolve();
        });
      });
    const store = {
      place: 'the store',
      load: () => Promise.resolve([]),
      save: (record: GroupRecord) => write(() => world.store(record)),
      remove: (id: number) => write(() => world.remove(id)),
    };
    this.coordinator = new Coordinator(store, [...records.values()], {
      now: () => clock.now,
      setTime: () => 0,
      wake: () => this.wake(),
      publish: (event) => world.note(`balancer: ${event.message}`),
      storeFailed() {},
      sessionsLost: ({ id, at }) => this.directory.noteLoss(id, at),
      moving: () => '',
      ended: ({ grant, reason }, done) => world.note(`balancer: ${reason} ${grant.id}@${grant.epoch} done=${done}`),
    });
    this.coordinator.configure(world.config);
    const fleet = {
      workers: () => workerViews(this.coordinator, clock.now),
      groups: () => groupViews(this.coordinator),
      ownerOf: (id: number) => this.coordinator.census.get(id)?.claim?.member.name,
    };
    this.directory = new Directory({ fleet, log: pino({ level: 'silent' }), scheduler: this });
    this.directory.configure(world.config);
    this.every(250, () => this.wake());
  }

  wake() {
    if (this.#due) return;
    this.#due = true;
    this.#world.clock.after(5, () => {
      this.#due = false;
      if (this.state === 'running') this.coordinator.pass();
    });
  }
}
