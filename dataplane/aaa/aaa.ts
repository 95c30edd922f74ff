import type { WorkerConfig } from '../../proto/generated/index.ts';
import { Accounting } from './accounting/accounting.ts';
import { Authenticator } from './authentication/authenticator.ts';
import { RadiusLogins } from './authentication/radius-logins.ts';
import { Nas } from './nas.ts';
import { RadiusClient } from './radius-client.ts';
import type { RadiusNetwork } from './radius-server.ts';

/** A worker's authentication and accounting. */
export class Aaa {
  readonly authenticator: Authenticator;
  readonly accounting: Accounting;
  readonly #nas = new Nas();
  readonly #client: RadiusClient;
  readonly #logins: RadiusLogins;

  constructor(network: RadiusNetwork) {
    this.#client = new RadiusClient('authentication', network);
    this.#logins = new RadiusLogins(this.#client, this.#nas, network.log);
    this.authenticator = new Authenticator(this.#logins);
    this.accounting = new Accounting(this.#nas, network);
  }

  configure(config: WorkerConfig): void {
    this.#nas.configure(config);
    this.#client.configure(config.server?.radius);
    this.#logins.rateAttributes = config.server?.radius?.rateAttributes ?? [];
    this.#logins.filters = config.server?.filters.map(({ name }) => name) ?? [];
    this.authenticator.setUsers(config.userTable);
    this.accounting.configure(config.server?.radius);
  }

  close(): void {
    this.#client.close();
    this.accounting.close();
  }
}
