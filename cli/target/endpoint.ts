import type { Pool, Server } from '../../operator/kubernetes/resources.ts';
import type { TlsMaterial } from '../../proto/grpc/channel.ts';

/** The way to one balancer's admin API, and to the settings of its pools. */
export interface Endpoint {
  /** For messages, as in "PPPoEServer default/isp". */
  readonly description: string;
  /** `host:port` or `unix:/path`. */
  readonly address: string;
  readonly tls?: TlsMaterial;
  /** Applies a JSON merge patch to a WorkerPool's spec. */
  patchPool(pool: string, specPatch: object): Promise<void>;
  /** The namespace's WorkerPools, where there is a cluster. */
  readonly listPools?: (() => Promise<Pool[]>) | undefined;
  /** The PPPoEServer as it is now, where there is a cluster. */
  readonly readServer?: (() => Promise<Server | undefined>) | undefined;
  close(): void;
}
