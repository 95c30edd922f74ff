import type { Block } from '../../proto/generated/index.ts';

/** What the balancer has promised a group. It is written before the promise is sent, and survives restarts. */
export interface GroupRecord {
  readonly id: number;
  readonly pool: string;
  readonly mac: string;
  /** The highest epoch granted. No lower one is granted again. */
  readonly epoch: number;
  readonly owner: string;
  /** Empty without one. */
  readonly standby: string;
  /** Rises with each change of `blocks`. */
  readonly leaseVersion: number;
  readonly blocks: readonly Block[];
  readonly quarantine?: Quarantine | undefined;
}

/** The blocks of a group whose sessions were lost. Routers may still use the addresses, so they are leased last. */
export interface Quarantine {
  /** Milliseconds since 1970. */
  readonly until: number;
  readonly blocks: readonly Block[];
}

/** SubscriberGroup objects in a cluster, files under `bng serve`. Calls for one group never overlap. */
export interface GroupStore {
  /** Where the records are, as in "cannot write to ...". */
  readonly place: string;
  load(): Promise<GroupRecord[]>;
  /** Resolves once the record is durable. A rejection leaves it unknown whether it was written; the call is repeated. */
  save(record: GroupRecord): Promise<void>;
  remove(id: number): Promise<void>;
}
