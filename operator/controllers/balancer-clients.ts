import { connect, unary } from '../../proto/grpc/channel.ts';
import type { FleetClient, FleetView } from '../../proto/generated/index.ts';
import { FLEET_TIMEOUT_MS, fleetCalls, type FleetCalls } from '../governor/fleet-calls.ts';
import type { Mirror } from '../kubernetes/mirror.ts';
import { BALANCER_PORT, balancerName, hostPort, tlsSecretName } from '../kubernetes/names.ts';
import type { Secret, Service } from '../kubernetes/resources.ts';
import { unpackCredentials } from '../kubernetes/tls-secret.ts';

export interface BalancerCalls extends FleetCalls {
  getFleet(): Promise<FleetView>;
}

/** The operator's connections to the balancers of a namespace. Each follows its Service and its admin certificate. */
export class BalancerClients {
  readonly #services: Mirror<Service>;
  readonly #secrets: Mirror<Secret>;
  readonly #open = new Map<string, { client: FleetClient; madeFrom: string }>();

  constructor(services: Mirror<Service>, secrets: Mirror<Secret>) {
    this.#services = services;
    this.#secrets = secrets;
  }

  addressOf(server: string): string | undefined {
    return this.#services.get(balancerName(server))?.spec?.clusterIP;
  }

  of(server: string): BalancerCalls {
    const call = async <Reply>(send: (client: FleetClient) => Promise<Reply>): Promise<Reply> => {
      try {
        return await send(this.#client(server));
      } catch (error) {
        // A connection attempt made while the Service had no pod can hang for minutes; the next call makes a new one.
        this.close(server);
        throw error;
      }
    };
    return {
      getFleet: () => call((client) => unary(client, client.getFleet, {}, FLEET_TIMEOUT_MS)),
      reportPool: (report) => call((client) => fleetCalls(client).reportPool(report)),
      drain: (request) => call((client) => fleetCalls(client).drain(request)),
      undrain: (worker) => call((client) => fleetCalls(client).undrain(worker)),
    };
  }

  close(server: string): void {
    this.#open.get(server)?.client.close();
    this.#open.delete(server);
  }

  closeAll(): void {
    for (const server of this.#open.keys()) this.close(server);
  }

  #client(server: string): FleetClient {
    const ip = this.addressOf(server);
    const credentials = unpackCredentials(this.#secrets.get(tlsSecretName(server, 'admin')));
    if (!ip || !credentials) throw new Error('the balancer has not been set up yet');
    const madeFrom = ip + credentials.ca + credentials.cert;
    const open = this.#open.get(server);
    if (open?.madeFrom === madeFrom) return open.client;
    this.close(server);
    const client = connect<FleetClient>('Fleet', hostPort(ip, BALANCER_PORT), credentials);
    this.#open.set(server, { client, madeFrom });
    return client;
  }
}
