// Kubernetes counts the pods of a dead node as ready for most of a minute. So a balancer's Services do not select
// pods: the one that holds the Lease writes its own address into their EndpointSlices.
import { connect, createServer, type Socket } from 'node:net';
import { pipeline } from 'node:stream';
import type { Logger } from '../../telemetry/log.ts';
import { throttle } from '../../telemetry/throttle.ts';
import type { Collection } from './collection.ts';
import { messageOf } from './connection.ts';
import { BALANCER_PORT, balancerName, coaServiceName } from './names.ts';
import { pause } from './pause.ts';
import type { EndpointSlice } from './resources.ts';

/** A slice may be made, or made again, at any time. */
const CHECK_MS = 2000;

export interface PodAddress {
  readonly ip: string;
  readonly node: string;
}

function addressIn(slice: EndpointSlice | undefined): string | undefined {
  return slice?.endpoints?.[0]?.addresses[0];
}

export class BalancerEndpoints {
  readonly #slices: Collection<EndpointSlice>;
  readonly #server: string;
  readonly #pod: PodAddress;

  constructor(slices: Collection<EndpointSlice>, server: string, pod: PodAddress) {
    this.#slices = slices;
    this.#server = server;
    this.#pod = pod;
  }

  /** Keeps the Services leading to this pod until the signal, and then takes it out of them. */
  async publish(holdsLease: () => Promise<boolean>, log: Logger, signal: AbortSignal): Promise<void> {
    const { ip, node } = this.#pod;
    const mayLog = throttle(30_000);
    const warn = (error: unknown): void => {
      if (mayLog('endpoints')) log.warn({ error: messageOf(error) }, "cannot write the balancer's EndpointSlices");
    };
    const endpoints = [{ addresses: [ip], nodeName: node, conditions: { ready: true } }];
    while (!signal.aborted) {
      await this.#write(endpoints, async (address) => address !== ip && (await holdsLease())).catch(warn);
      await pause(CHECK_MS, signal);
    }
    await this.#write([], (address) => address === ip).catch(warn);
  }

  /**
   * For the pod that waits: passes connections on to the one that serves, so that a port-forward to either works.
   * Returns the function that ends this.
   */
  relay(log: Logger): () => void {
    const callers = new Set<Socket>();
    const listener = createServer({ noDelay: true }, (caller) => {
      callers.add(caller);
      caller.on('error', () => caller.destroy()).on('close', () => callers.delete(caller));
      void this.#slices
        .get(balancerName(this.#server))
        .then(addressIn, () => undefined)
        .then((host) => {
          if (!host || host === this.#pod.ip || caller.destroyed) caller.destroy();
          else pipeline(caller, connect({ host, port: BALANCER_PORT, noDelay: true }), caller, () => {});
        });
    });
    listener.on('error', (error) => log.warn(`cannot pass calls on to the serving balancer: ${error.message}`));
    listener.listen(BALANCER_PORT);
    return () => {
      listener.close();
      for (const caller of callers) caller.destroy();
    };
  }

  async #write(
    endpoints: EndpointSlice['endpoints'],
    due: (address: string | undefined) => boolean | Promise<boolean>,
  ): Promise<void> {
    for (const name of [balancerName(this.#server), coaServiceName(this.#server)]) {
      const slice = await this.#slices.get(name);
      if (slice && (await due(addressIn(slice)))) await this.#slices.replace({ ...slice, endpoints });
    }
  }
}
