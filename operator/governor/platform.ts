/** A pod or a process. */
export interface WorkerInstance {
  /** The worker's --name. */
  readonly name: string;
  /** When it began to run; undefined while it waits for a node or an image, which a replacement would do too. */
  readonly startedAt?: number | undefined;
  /** Undefined for a process, and for a pod that has none yet. */
  readonly node?: string | undefined;
  /** See `Siting`. */
  readonly extraTo?: number | undefined;
  /** It has exited for good, or its node is lost. */
  readonly dead: boolean;
  /** It has been told to stop, by us or from outside, and is moving its sessions away. */
  readonly stopping: boolean;
  /** Made from another template or release than a new one would be. */
  readonly outdated: boolean;
  /** Its node has not taken it up, and so is probably dead. */
  readonly unanswered?: boolean;
}

export interface Siting {
  /** The nodes to keep off. */
  readonly avoid: readonly string[];
  /** Set for a worker made beyond the number wanted, which this is, to take the place of another. */
  readonly extraTo?: number | undefined;
}

/** Where one pool's workers run. */
export interface WorkerPlatform {
  /** Reflects every `create` and `remove` that has resolved: the balancer takes a worker not listed as gone for good. */
  list(): WorkerInstance[] | Promise<WorkerInstance[]>;
  /** Starts a worker under a new name, and returns the name. */
  create(siting: Siting): Promise<string>;
  /** Asks the worker to stop; with `force`, kills it and forgets it. A worker that is already gone is no error. */
  remove(name: string, force: boolean): Promise<void>;
  /** The CPUs of the machines that the pool may use. */
  cpuCount(): number;
  /** The names of those machines; none where workers cannot be placed. */
  nodes(): string[];
}
