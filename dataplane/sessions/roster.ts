import type { Session } from '../../protocols/ppp/state.ts';
import { vlanKey } from '../../protocols/pppoe/frame.ts';
import { addressesOf } from './addresses.ts';
import type { SessionTable } from './session-table.ts';
import type { Subscriber } from './subscriber.ts';

/** The sessions that this worker serves, by everything that a login is checked against. */
export class Roster {
  /** The active groups, by ID. */
  readonly tables: Map<number, SessionTable> = new Map();
  /** Logins in progress, oldest first. */
  readonly pending: Set<Subscriber> = new Set();
  readonly #pendingByVlan = new Map<number, Set<Subscriber>>();
  readonly #byMac = new Map<number, Subscriber>();
  readonly #byUser = new Map<string, Subscriber>();
  readonly #byAddress = new Map<string, Subscriber>();
  readonly #provenByVlan = new Map<number, number>();
  size = 0;

  find(groupId: number, sessionId: number): Subscriber | undefined {
    return this.tables.get(groupId)?.get(sessionId);
  }

  of(session: Session): Subscriber {
    const subscriber = this.find(session.groupMac % 0x10000, session.sessionId);
    if (!subscriber) throw new Error(`session ${session.sessionId} is not served here`);
    return subscriber;
  }

  /** The newest first; `nextOfMac` leads to the others. */
  firstOfMac(mac: number): Subscriber | undefined {
    return this.#byMac.get(mac);
  }

  /** Only the user's latest session is known here. The balancer knows them all. */
  ofUser(user: string): Subscriber | undefined {
    return this.#byUser.get(user);
  }

  holderOf(address: string): Subscriber | undefined {
    return this.#byAddress.get(address);
  }

  pendingOn(vlan: number): ReadonlySet<Subscriber> | undefined {
    return this.#pendingByVlan.get(vlan);
  }

  provenOn(vlan: number): number {
    return this.#provenByVlan.get(vlan) ?? 0;
  }

  add(subscriber: Subscriber): void {
    const { session } = subscriber;
    this.size++;
    subscriber.nextOfMac = this.#byMac.get(session.mac);
    this.#byMac.set(session.mac, subscriber);
    if (session.grant) this.prove(subscriber);
    for (const address of addressesOf(subscriber)) this.hold(address, subscriber);
    if (subscriber.online) return;
    const vlan = vlanKey(session.vlans);
    this.pending.add(subscriber);
    this.#pendingByVlan.set(vlan, (this.#pendingByVlan.get(vlan) ?? new Set()).add(subscriber));
  }

  /** The session has just been given its grant. */
  prove(subscriber: Subscriber): void {
    const { user, vlans } = subscriber.session;
    if (user) this.#byUser.set(user, subscriber);
    this.#countProven(vlanKey(vlans), 1);
  }

  hold(address: string, subscriber: Subscriber): void {
    this.#byAddress.set(address, subscriber);
  }

  finishLogin(subscriber: Subscriber): void {
    if (!this.pending.delete(subscriber)) return;
    const vlan = vlanKey(subscriber.session.vlans);
    const onVlan = this.#pendingByVlan.get(vlan)!;
    if (onVlan.size === 1) this.#pendingByVlan.delete(vlan);
    else onVlan.delete(subscriber);
  }

  remove(subscriber: Subscriber): void {
    const { session } = subscriber;
    this.size--;
    this.finishLogin(subscriber);
    this.#unlinkMac(subscriber);
    if (session.grant) this.#countProven(vlanKey(session.vlans), -1);
    if (this.#byUser.get(session.user) === subscriber) this.#byUser.delete(session.user);
    for (const address of addressesOf(subscriber)) {
      if (this.#byAddress.get(address) === subscriber) this.#byAddress.delete(address);
    }
  }

  #countProven(vlan: number, change: number): void {
    const count = this.provenOn(vlan) + change;
    if (count === 0) this.#provenByVlan.delete(vlan);
    else this.#provenByVlan.set(vlan, count);
  }

  #unlinkMac(subscriber: Subscriber): void {
    const { mac } = subscriber.session;
    let before = this.#byMac.get(mac)!;
    if (before !== subscriber) {
      while (before.nextOfMac !== subscriber) before = before.nextOfMac!;
      before.nextOfMac = subscriber.nextOfMac;
    } else if (subscriber.nextOfMac) this.#byMac.set(mac, subscriber.nextOfMac);
    else this.#byMac.delete(mac);
    subscriber.nextOfMac = undefined;
  }
}
