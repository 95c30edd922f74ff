import { type Backlogs, hasStop, type Keeper } from '../aaa/accounting/backlogs.ts';
import type { Attachments, Group } from '../groups/group.ts';

/** The unsent accounting records of a group's ended sessions, by accounting session ID. */
export class GroupBacklogs implements Attachments, Keeper {
  readonly ids = new Set<string>();
  readonly #group: Group;
  readonly #backlogs: Backlogs;
  readonly #restored = new Map<string, Uint8Array>();
  #handedOver = false;

  constructor(group: Group, backlogs: Backlogs) {
    this.#group = group;
    this.#backlogs = backlogs;
  }

  keys(): string[] {
    return [...this.ids];
  }

  encode(id: string): Uint8Array | undefined {
    return this.ids.has(id) ? this.#backlogs.encode(id) : undefined;
  }

  restore(id: string, value: Uint8Array): void {
    // A copy, since the bytes would pin a whole message.
    if (value.length > 0) this.#restored.set(id, Uint8Array.from(value));
    else this.#restored.delete(id);
  }

  /** While dormant: whether the session has a Stop here, which can arrive before the news of its end. */
  hasEnded(id: string): boolean {
    const backlog = this.#restored.get(id);
    return backlog !== undefined && hasStop(backlog);
  }

  handedOver(): void {
    this.#handedOver = true;
  }

  changed(id: string): void {
    this.#group.attachmentChanged(id);
  }

  activate(): void {
    this.#backlogs.addKeeper(this, this.#restored.values());
    this.#restored.clear();
  }

  discard(): void {
    this.#backlogs.removeKeeper(this, this.#handedOver);
  }
}
