import { circuitKey } from '../../proto/agreed/hosts.ts';
import { count } from '../../proto/agreed/counts.ts';
import { vlanIds, vlanKey } from '../../protocols/ip/vlan.ts';
import { nameOf } from './access-session.ts';
import { addressesOf } from './addresses.ts';
import type { SessionTable } from './session-table.ts';
import type { Subscriber } from './subscriber.ts';

/** The sessions that this worker serves, by everything that a login is checked against. */
export class ServedSessions {
  /** The active groups, by ID. */
  readonly tables: Map<number, SessionTable> = new Map();
  /** Logins in progress, oldest first. */
  readonly pending: Set<Subscriber> = new Set();
  readonly #pendingByVlan = new Map<number, Set<Subscriber>>();
  readonly #byMac = new Map<number, Subscriber>();
  readonly #byUser = new Map<string, Subscriber>();
  readonly #byAddress = new Map<string, Subscriber>();
  readonly #provenByVlan = new Map<number, number>();
  readonly #hostsByCircuit = new Map<string, number>();
  size = 0;
  /** How many of those that are online use IPoE. */
  onlineHosts = 0;
  /** From `aaa.userNames`. A session that logged in before it changed is left to the balancer's check. */
  ignoreCase = false;

  find(groupId: number, sessionId: number): Subscriber | undefined {
    return this.tables.get(groupId)?.get(sessionId);
  }

  /** The newest first; `nextOfMac` leads to the others. */
  firstOfMac(mac: number): Subscriber | undefined {
    return this.#byMac.get(mac);
  }

  /** The IPoE session of a MAC on a VLAN stack. */
  host(mac: number, vlans: readonly number[]): Subscriber | undefined {
    let found = this.#byMac.get(mac);
    while (found && !(found.session.ipoe && vlanKey(found.session.vlans) === vlanKey(vlans))) found = found.nextOfMac;
    return found;
  }

  /** How many IPoE sessions a line has. */
  onCircuit(vlans: readonly number[], circuitId: string): number {
    return circuitId ? (this.#hostsByCircuit.get(circuitKey(vlanIds(vlans), circuitId)) ?? 0) : 0;
  }

  /** Only the user's latest session is known here. The balancer knows them all. */
  ofUser(user: string): Subscriber | undefined {
    return this.#byUser.get(this.ignoreCase ? user.toLowerCase() : user);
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
    if (session.ipoe) this.#countHost(subscriber, 1);
    if (subscriber.online) return;
    const vlan = vlanKey(session.vlans);
    this.pending.add(subscriber);
    this.#pendingByVlan.set(vlan, (this.#pendingByVlan.get(vlan) ?? new Set()).add(subscriber));
  }

  /** The session has just been given its authorization. */
  prove(subscriber: Subscriber): void {
    const user = nameOf(subscriber.session);
    if (user) this.#byUser.set(this.ignoreCase ? user.toLowerCase() : user, subscriber);
    count(this.#provenByVlan, vlanKey(subscriber.session.vlans), 1);
  }

  hold(address: string, subscriber: Subscriber): void {
    this.#byAddress.set(address, subscriber);
  }

  finishLogin(subscriber: Subscriber): void {
    if (subscriber.session.ipoe) this.onlineHosts++;
    this.#leavePending(subscriber);
  }

  #leavePending(subscriber: Subscriber): void {
    if (!this.pending.delete(subscriber)) return;
    const vlan = vlanKey(subscriber.session.vlans);
    const onVlan = this.#pendingByVlan.get(vlan)!;
    if (onVlan.size === 1) this.#pendingByVlan.delete(vlan);
    else onVlan.delete(subscriber);
  }

  remove(subscriber: Subscriber): void {
    const { session } = subscriber;
    this.size--;
    this.#leavePending(subscriber);
    if (session.ipoe) this.#countHost(subscriber, -1);
    this.#unlinkMac(subscriber);
    if (session.grant) count(this.#provenByVlan, vlanKey(session.vlans), -1);
    const user = nameOf(session);
    for (const key of [user, user.toLowerCase()]) if (this.#byUser.get(key) === subscriber) this.#byUser.delete(key);
    for (const address of addressesOf(subscriber)) {
      if (this.#byAddress.get(address) === subscriber) this.#byAddress.delete(address);
    }
  }

  #countHost({ session: { vlans, circuitId }, online }: Subscriber, change: number): void {
    if (online) this.onlineHosts += change;
    if (circuitId) count(this.#hostsByCircuit, circuitKey(vlanIds(vlans), circuitId), change);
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
