import type { Leases } from '../../proto/generated/index.ts';
import { groupMac } from '../../proto/agreed/group-mac.ts';
import type { GroupForwarding } from '../forwarding/forwarder.ts';
import { AddressBook } from './addresses/address-book.ts';
import type { Group, GroupSessions } from './group.ts';
import type { ReplicationQueue } from './replication/replication-queue.ts';
import type { GroupSettings } from './settings.ts';
import type { WorkerServices } from './worker-services.ts';

/** A group in working form, with sessions, addresses and forwarding entries: owned here, or about to be. */
export class LiveGroup implements Group {
  readonly id: number;
  readonly mac: number;
  epoch = 0;
  readonly forwarding: GroupForwarding;
  readonly addresses: AddressBook;
  readonly sessions: GroupSessions;
  /** Where its changes go. */
  queues: ReplicationQueue[] = [];
  readonly #worker: WorkerServices;

  constructor(id: number, settings: GroupSettings, worker: WorkerServices) {
    this.id = id;
    this.mac = groupMac(settings.macPrefix, id);
    this.#worker = worker;
    this.forwarding = worker.forwarder.group(id);
    this.addresses = new AddressBook(id, settings, {
      now: () => worker.now(),
      wanting: () => worker.reportSoon(),
      changed: () => {
        for (const queue of this.queues) queue.leasesChanged();
        worker.wake();
        worker.reportSoon();
      },
    });
    this.sessions = worker.open(this);
  }

  changed(sessionId: number): void {
    for (const queue of this.queues) queue.dirty.add(sessionId);
    this.#worker.wake();
  }

  attachmentChanged(key: string): void {
    for (const queue of this.queues) queue.dirtyAttachments.add(key);
    this.#worker.wake();
  }

  whenReplicated(sessionId: number, then: (stillOwned: boolean) => void): void {
    const queue = this.queues.find(({ role, synced }) => role.standby && synced);
    if (!queue) return then(true);
    queue.receipts.expect(sessionId, this.#worker.now(), then);
    this.changed(sessionId);
  }

  checkpoint(): void {
    for (const queue of this.queues) queue.countersDue = true;
    this.#worker.wake();
  }

  lease(leases: Leases, returning?: readonly string[]): void {
    const lost = this.addresses.lease(leases, returning);
    this.forwarding.setBlocks(this.addresses.leases.blocks.map((block) => block.cidr));
    for (const address of lost) this.sessions.revoke(address.includes('/') ? address : `${address}/32`);
  }

  /** Forgets the sessions. Their forwarding entries stay until `forwarding.release`. */
  discard(): void {
    this.queues = [];
    this.sessions.discard();
    this.addresses.close();
  }
}
