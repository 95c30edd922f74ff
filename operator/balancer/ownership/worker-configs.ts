import { FEATURE } from '../../../proto/agreed/features.ts';
import type { GatewayConfig, Hello, WorkerConfigInit } from '../../../proto/generated/index.ts';
import { packUsers } from '../../../proto/codec/user-table.ts';
import { parseIpv4 } from '../../../protocols/ip/prefix.ts';
import { poolOnNode } from '../../api/node-ports.ts';

function packAddresses(addresses: readonly string[]): Buffer {
  return Buffer.from(Uint32Array.from(addresses, parseIpv4).sort().buffer).swap32();
}

/** One config in the forms in which workers are sent it. Its long lists are packed, so that they cost a worker no time. */
export class WorkerConfigs {
  /** The same object as in the previous config, if no user has changed. */
  readonly userTable: Buffer;
  readonly #config: GatewayConfig;
  readonly #revision: number;
  readonly #reserved: Buffer[];

  constructor(config: GatewayConfig, revision: number, previous?: WorkerConfigs) {
    this.#config = config;
    this.#revision = revision;
    const userTable = packUsers(config.server?.users ?? []);
    this.userTable = previous?.userTable.equals(userTable) ? previous.userTable : userTable;
    this.#reserved = config.server?.addressPools.map(({ reserved }) => packAddresses(reserved)) ?? [];
  }

  /** Undefined if the config does not have the worker's pool. `sent` is the user table that the worker has. */
  of(hello: Hello, sent?: Buffer): WorkerConfigInit | undefined {
    const { server, pools } = this.#config;
    const named = pools.find(({ name }) => name === hello.pool);
    if (!server || !named) return undefined;
    const pool = poolOnNode(named, hello.node);
    const plain = { server: { ...server, users: [] }, pool, userTable: this.userTable, revision: this.#revision };
    if (!hello.features.includes(FEATURE.LEAN_CONFIG)) return plain;
    const addressPools = server.addressPools.map((each) => ({ ...each, reserved: [] }));
    const users = sent === this.userTable && { userTable: Buffer.alloc(0), sameUsers: true };
    return { ...plain, ...users, server: { ...plain.server, addressPools }, reserved: this.#reserved };
  }
}
