import type { V1OwnerReference } from '@kubernetes/client-node';
import { groupRecord } from '../api/subscriber-group.ts';
import type { GroupRecord, GroupStore } from '../balancer/store.ts';
import type { Collection } from './collection.ts';
import { hasCode } from './connection.ts';
import { POOL_LABEL, SERVER_LABEL, serverLabels } from './names.ts';
import { isOwnedBy, type Group } from './resources.ts';

/**
 * Group records as SubscriberGroup objects, fenced against a balancer that has lost its Lease without knowing.
 *
 * Every write names the version that it replaces, and a version is learnt only before a check of the Lease, so a stale
 * balancer cannot overwrite its successor. The Lease is checked again after each write, so the successor's `load` has
 * seen every record that its predecessor acted on.
 */
export class SubscriberGroupStore implements GroupStore {
  readonly place = 'the Kubernetes API server';
  readonly #groups: Collection<Group>;
  readonly #server: V1OwnerReference;
  readonly #holdsLease: () => Promise<boolean>;
  readonly #versions = new Map<number, string | undefined>();

  constructor(groups: Collection<Group>, server: V1OwnerReference, holdsLease: () => Promise<boolean>) {
    this.#groups = groups;
    this.#server = server;
    this.#holdsLease = holdsLease;
  }

  async load(): Promise<GroupRecord[]> {
    const { items } = await this.#groups.list({ labelSelector: `${SERVER_LABEL}=${this.#server.name}` });
    await this.#checkLease();
    // The records of a deleted server of the same name may still be waiting for the garbage collector.
    const ours = items.filter((group) => isOwnedBy(group, { metadata: this.#server }));
    for (const { metadata, spec } of ours) this.#versions.set(spec.id, metadata.resourceVersion);
    return ours.map(({ spec }) => groupRecord.parse(spec));
  }

  async save(record: GroupRecord): Promise<void> {
    await this.#change(record.id, async (resourceVersion) => {
      const { name } = this.#server;
      const group: Group = {
        metadata: {
          name: this.#nameOf(record.id),
          labels: { ...serverLabels(name), [POOL_LABEL]: record.pool },
          ownerReferences: [this.#server],
          resourceVersion,
        },
        spec: { serverRef: { name }, ...groupRecord.parse(record) },
      };
      const saved = await (resourceVersion ? this.#groups.replace(group) : this.#groups.create(group));
      this.#versions.set(record.id, saved.metadata.resourceVersion);
    });
  }

  async remove(id: number): Promise<void> {
    await this.#change(id, async (resourceVersion) => {
      if (resourceVersion) await this.#groups.delete(this.#nameOf(id), { preconditions: { resourceVersion } });
      this.#versions.delete(id);
    });
  }

  async #change(id: number, write: (resourceVersion: string | undefined) => Promise<void>): Promise<void> {
    const known = this.#versions.get(id);
    try {
      await write(known ?? (await this.#currentVersion(id)));
    } catch (error) {
      if (!hasCode(error, 409) && !hasCode(error, 404)) throw error;
      await write(await this.#currentVersion(id));
    }
    await this.#checkLease();
  }

  async #currentVersion(id: number): Promise<string | undefined> {
    const group = await this.#groups.get(this.#nameOf(id));
    await this.#checkLease();
    return group?.metadata.resourceVersion;
  }

  async #checkLease(): Promise<void> {
    if (!(await this.#holdsLease())) throw new Error('another balancer holds the lease');
  }

  #nameOf(id: number): string {
    return `${this.#server.name}-${id}`;
  }
}
