import type { ForwardingEntry } from '../../dataplane/forwarding/forwarder.ts';
import type { Group, GroupSessions } from '../../dataplane/groups/group.ts';
import type { Clock } from './clock.ts';

/** Sessions with nothing to them but an address. Their routers are silent, but answer echoes. */
export class PlainSessions implements GroupSessions {
  readonly addresses = new Map<number, string>();
  readonly attachments = { keys: () => [], encode: () => undefined, restore() {}, handedOver() {} };
  readonly #group: Group;
  readonly #reachable: () => boolean;
  readonly #clock: Clock;
  #answeredAt = -Infinity;
  active = false;

  constructor(group: Group, reachable: () => boolean, clock: Clock) {
    this.#group = group;
    this.#reachable = reachable;
    this.#clock = clock;
  }

  get size() {
    return this.addresses.size;
  }

  add(sessionId: number, address: string) {
    this.addresses.set(sessionId, address);
    this.#group.forwarding.setSession({ sessionId } as ForwardingEntry);
    if (this.active) this.#group.changed(sessionId);
  }

  forget(sessionId: number) {
    const address = this.addresses.get(sessionId);
    if (!address) return;
    this.addresses.delete(sessionId);
    this.#group.addresses.release('Ipv4', address);
    this.#group.forwarding.removeSession(sessionId);
    if (this.active) this.#group.changed(sessionId);
  }

  ids() {
    return [...this.addresses.keys()];
  }

  encode(sessionId: number) {
    const address = this.addresses.get(sessionId);
    return address ? Buffer.from(`${sessionId} ${address}`) : undefined;
  }

  restore(record: Uint8Array) {
    const [sessionId, address] = Buffer.from(record).toString().split(' ');
    this.#group.addresses.mark('Ipv4', address!);
    this.add(Number(sessionId), address!);
  }

  activate() {
    this.active = true;
  }

  freeze() {
    this.active = false;
  }

  discard() {
    this.active = false;
    this.addresses.clear();
  }

  vlanStacks() {
    return [];
  }

  heardWithin(ms: number) {
    return this.#clock.now - this.#answeredAt < ms;
  }

  probe() {
    if (this.#reachable()) this.#answeredAt = this.#clock.now;
    return this.size > 0;
  }

  terminate() {
    for (const sessionId of this.ids()) this.forget(sessionId);
  }

  revoke(cidr: string) {
    for (const [sessionId, address] of this.addresses) if (`${address}/32` === cidr) this.forget(sessionId);
  }
}
