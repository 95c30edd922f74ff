// What must hold after every step. The RADIUS server checks accounting, and each worker its PADTs.
import type { Session } from '../../dataplane/sessions/access-session.ts';
import { parsePrefix } from '../../protocols/ip/prefix.ts';
import type { Subscriber } from './town.ts';
import type { SimulatedWorker } from './worker.ts';
import type { World } from './world.ts';

/** In a pool that is fuller than this, a group may have no other address left to give. */
const ROOMY = 1 / 4;

export class Invariants {
  /** Only a login or a change of owner can give an address a second session, or a session other timers. */
  sessionsAppeared = false;
  readonly #world: World;
  readonly #highestEpoch = new Map<number, number>();
  readonly #ownerOfEpoch = new Map<number, SimulatedWorker>();
  /** By user: what must survive every move. */
  readonly #constants = new Map<string, string>();

  constructor(world: World) {
    this.#world = world;
  }

  check() {
    this.#checkEpochs();
    if (this.sessionsAppeared) this.#checkSessions();
    this.sessionsAppeared = false;
  }

  /** The address of a session that is gone goes to others last, since its router may not know yet. */
  loggedIn({ address, router }: Subscriber) {
    const { subscribers, config } = this.#world;
    this.sessionsAppeared = true;
    const size = 2 ** (32 - parsePrefix(config.server!.addressPools[0]!.cidrs[0]!).length);
    const holder = subscribers.size < size * ROOMY && subscribers.values().find((other) => other.address === address);
    if (holder && !this.#world.overlapping)
      this.#world.breach(`user${router.n} was given ${address}, which user${holder.router.n} still uses`);
  }

  /** Only workers that are out of touch may do this: with different placements, or each as the owner of one anchor. */
  secondOffer(router: number) {
    const { workers, records } = this.#world;
    const placements = new Set(workers.map(({ anchors }) => anchors.join()).filter(Boolean));
    const divided = placements.size > 1 || records.keys().some((id) => this.#world.owners(id).length > 1);
    if (!divided) this.#world.breach(`router ${router} has two offers for one PADI`);
  }

  /** A group that is adopted after its deletion counts on from its own epoch. */
  forgetEpochs(id: number) {
    this.#highestEpoch.delete(id);
    for (const key of this.#ownerOfEpoch.keys()) if (key % 0x10000 === id) this.#ownerOfEpoch.delete(key);
  }

  /** One address, one live session. An owner that a higher epoch has overtaken is not live, even in mid-move. */
  #checkSessions() {
    const world = this.#world;
    const seen = new Map<string, number>();
    for (const id of world.records.keys()) {
      const [owner] = world.owners(id);
      if (!owner || owner.ownedGroup.group.epoch < (this.#highestEpoch.get(id) ?? 0)) continue;
      for (const session of owner.worker.sessionsOf(id)) {
        const { ipv4 } = session;
        if (seen.has(ipv4)) world.fail(`${ipv4} has two sessions, in groups ${seen.get(ipv4)} and ${id}`);
        if (ipv4) seen.set(ipv4, id);
        if (session.accounting) this.#checkConstants(session);
      }
    }
  }

  #checkConstants({ user, ipv4, timeoutFrom, accounting }: Session) {
    const now = `${ipv4} ${timeoutFrom} ${accounting!.id} ${accounting!.startedAt}`;
    const first = this.#constants.get(user) ?? this.#constants.set(user, now).get(user);
    if (first !== now) this.#world.fail(`the address, timers or accounting of ${user} went from ${first} to ${now}`);
  }

  /** One group, one owner per epoch; and no epoch is used that was not recorded first, or is a standby's next. */
  #checkEpochs() {
    const world = this.#world;
    for (const worker of world.workers) {
      for (const [id, { group }] of worker.groups.ownership.ownedGroups) {
        const key = group.epoch * 0x10000 + id;
        const first = this.#ownerOfEpoch.get(key);
        if (first === worker) continue;
        if (first) world.fail(`group ${id} has two owners at epoch ${group.epoch}: ${first.name} and ${worker.name}`);
        const record = world.records.get(id);
        if (record && group.epoch > record.epoch + 1) world.fail(`epoch ${group.epoch} of ${id} was never recorded`);
        this.#ownerOfEpoch.set(key, worker);
        this.#highestEpoch.set(id, Math.max(group.epoch, this.#highestEpoch.get(id) ?? 0));
      }
    }
  }
}
