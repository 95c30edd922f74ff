import type { WorkerConfig } from '../../proto/generated/index.ts';
import type { Logger } from '../../telemetry/log.ts';
import { Accounting } from './accounting/accounting.ts';
import { Authenticator } from './authentication/authenticator.ts';
import { RadiusLogins } from './authentication/radius-logins.ts';
import { Nas } from './nas.ts';
import { RadiusClient } from './radius-client.ts';

/** A worker's authentication and accounting. */
export class Aaa {
  readonly authenticator: Authenticator;
  readonly accounting: Accounting;
  readonly #nas = new Nas();
  readonly #client: RadiusClient;

  constructor(log: Logger) {
    this.#client = new RadiusClient('authentication', log);
    this.authenticator = new Authenticator(new RadiusLogins(this.#client, this.#nas, log));
    this.accounting = new Accounting(this.#nas, log);
  }

  configure(config: WorkerConfig): void {
    this.#nas.configure(config);
    this.#client.configure(config.server?.radius);
    this.authenticator.setUsers(config.userTable);
    this.accounting.configure(config.server?.radius);
  }

  close(): void {
    this.#client.close();
    this.accounting.close();
  }
}
