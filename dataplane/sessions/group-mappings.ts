import type { Attachments, Group } from '../groups/group.ts';

const PREFIX = 'nat:';

export const isMappingsKey = (key: string): boolean => key.startsWith(PREFIX);

/** The NAT mappings of a group's sessions, as one attachment each. The data path has them, and this keeps no copy. */
export class GroupMappings implements Pick<Attachments, 'keys' | 'encode' | 'restore'> {
  /** For each translated session that is online, the share of its ports in use at the last look. */
  readonly shares = new Map<number, number>();
  readonly #group: Group;
  /** Those that have arrived before their sessions. */
  readonly #early = new Map<number, Uint8Array>();

  constructor(group: Group) {
    this.#group = group;
  }

  keys(): string[] {
    return Array.from(this.shares.keys(), (sessionId) => PREFIX + sessionId);
  }

  encode(key: string): Uint8Array | undefined {
    return this.#group.forwarding.readMappings(Number(key.slice(PREFIX.length)));
  }

  restore(key: string, value: Uint8Array): void {
    const sessionId = Number(key.slice(PREFIX.length));
    if (this.shares.has(sessionId)) this.#group.forwarding.setMappings(sessionId, value);
    else if (value.length > 0) this.#early.set(sessionId, Uint8Array.from(value));
    else this.#early.delete(sessionId);
  }

  /** The session has its forwarding entry. */
  installed(sessionId: number): void {
    if (this.shares.has(sessionId)) return;
    this.shares.set(sessionId, 0);
    const early = this.#early.get(sessionId);
    if (early) this.#group.forwarding.setMappings(sessionId, early);
    this.#early.delete(sessionId);
  }

  removed(sessionId: number): void {
    if (this.shares.delete(sessionId)) this.#group.attachmentChanged(PREFIX + sessionId);
  }

  /** Tells the standby of those that have changed. */
  replicate(): void {
    if (this.shares.size === 0) return;
    for (const sessionId of this.#group.forwarding.changedMappings()) this.#group.attachmentChanged(PREFIX + sessionId);
  }
}
