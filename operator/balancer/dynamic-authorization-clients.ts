import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { RadiusClient } from '../../proto/generated/index.ts';
import { contains, parsePrefix, type Prefix } from '../../protocols/ip/prefix.ts';
import { SharedSecret } from '../../protocols/radius/shared-secret.ts';
import type { Logger } from '../../telemetry/log.ts';

const LOOKUP_INTERVAL_MS = 30_000;

interface Listed {
  readonly address: string;
  readonly secret: SharedSecret;
  prefixes: Prefix[];
}

const isName = (address: string): boolean => isIP(address.replace(/\/\d+$/, '')) === 0;

/** Who may send CoA and Disconnect requests. A name stands for the addresses that it last resolved to. */
export class ListedClients {
  readonly #log: Logger;
  #listed: Listed[] = [];
  #relays: Prefix[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(log: Logger) {
    this.#log = log;
  }

  /** What comes from one of the `relays` may be any client's. */
  set(clients: readonly RadiusClient[], relays: readonly string[] = []): void {
    this.#relays = relays.map(parsePrefix);
    const known = new Map(this.#listed.map(({ address, prefixes }) => [address, prefixes]));
    this.#listed = clients.map(({ address, secret }) => ({
      address,
      secret: new SharedSecret(secret),
      prefixes: isName(address) ? (known.get(address) ?? []) : [parsePrefix(address)],
    }));
    clearInterval(this.#timer);
    const named = this.#listed.filter(({ address }) => isName(address));
    if (named.length === 0) return;
    const refresh = (): void => named.forEach((client) => void this.#resolve(client));
    this.#timer = setInterval(refresh, LOOKUP_INTERVAL_MS);
    refresh();
  }

  /** Several clients may share an address, as they do behind a NAT. */
  secretsOf(address: string): SharedSecret[] {
    const sender = parsePrefix(address.replace(/%.*/, ''));
    const relayed = this.#relays.some((prefix) => contains(prefix, sender));
    return this.#listed
      .filter(({ prefixes }) => relayed || prefixes.some((prefix) => contains(prefix, sender)))
      .map(({ secret }) => secret);
  }

  async #resolve(client: Listed): Promise<void> {
    try {
      client.prefixes = (await lookup(client.address, { all: true })).map(({ address }) => parsePrefix(address));
    } catch (error) {
      this.#log.warn({ client: client.address }, `cannot look up a CoA client: ${String(error)}`);
    }
  }
}
