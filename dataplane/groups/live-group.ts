import type { Leases } from '../../proto/generated/index.ts';
import { groupMac } from '../../proto/group-mac.ts';
import type { GroupForwarding } from '../forwarding/forwarder.ts';
import { AddressBook } from './addresses/address-book.ts';
import type { Group, GroupSessions } from './group.ts';
import type { Feed } from './replication/replication-queue.ts';
import type { GroupSettings } from './settings.ts';
import type { Surroundings } from './worker-services.ts';

/** A group in working form, with sessions, addresses and forwarding entries: owned here, or about to be. */
export class LiveGroup implements Group {
  readonly id: number;
  readonly mac: number;
  epoch = 0;
  readonly forwarding: GroupForwarding;
  readonly addresses: AddressBook;
  readonly sessions: GroupSessions;
  /** Where its changes go. */
  feeds: Feed[] = [];
  readonly #around: Surroundings;

  constructor(id: number, settings: GroupSettings, around: Surroundings) {
    this.id = id;
    this.mac = groupMac(settings.macPrefix, id);
    this.#around = around;
    this.forwarding = around.forwarder.group(id);
    this.addresses = new AddressBook(id, settings, {
      now: () => around.now(),
      wanting: () => around.reportSoon(),
      changed: () => {
        for (const feed of this.feeds) feed.leasesChanged();
        around.wake();
        around.reportSoon();
      },
    });
    this.sessions = around.open(this);
  }

  changed(sessionId: number): void {
    for (const feed of this.feeds) feed.dirty.add(sessionId);
    this.#around.wake();
  }

  attachmentChanged(key: string): void {
    for (const feed of this.feeds) feed.dirtyAttachments.add(key);
    this.#around.wake();
  }

  whenReplicated(sessionId: number, then: (stillOwned: boolean) => void): void {
    const feed = this.feeds.find(({ role, synced }) => role.standby && synced);
    if (!feed) return then(true);
    feed.receipts.expect(sessionId, this.#around.now(), then);
    this.changed(sessionId);
  }

  checkpoint(): void {
    for (const feed of this.feeds) feed.countersDue = true;
    this.#around.wake();
  }

  lease(leases: Leases, returning?: readonly string[]): void {
    const lost = this.addresses.lease(leases, returning);
    this.forwarding.setBlocks(this.addresses.leases.blocks.map((block) => block.cidr));
    for (const address of lost) this.sessions.revoke(address.includes('/') ? address : `${address}/32`);
  }

  /** Forgets the sessions. Their forwarding entries stay until `forwarding.release`. */
  discard(): void {
    this.feeds = [];
    this.sessions.discard();
    this.addresses.close();
  }
}
