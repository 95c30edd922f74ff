import type { Logger } from '../../telemetry/log.ts';
import type { Collection } from './collection.ts';
import { hasCode, messageOf } from './connection.ts';
import { pause } from './pause.ts';
import type { Lease } from './resources.ts';

const LEASE_SECONDS = 15;
const RENEW_MS = 2000;
const RETRY_MS = 1000;
/** A holder that cannot renew stops this long after its last success, well before a rival may start. */
const RENEW_DEADLINE_MS = 10_000;

/** Lease times are MicroTime, which the API server accepts only with six decimals. */
function microTime(): string {
  return new Date().toISOString().replace('Z', '000Z');
}

/** One candidate for a Lease. Expiry is judged by how long the Lease is seen unchanged, never by another's clock. */
export class Election {
  readonly #leases: Collection<Lease>;
  readonly #name: string;
  readonly #identity: string;
  readonly #log: Logger;
  readonly #seconds: number;
  #term = 0;
  #seen = { version: '', at: 0 };

  constructor(leases: Collection<Lease>, name: string, identity: string, log: Logger, seconds = LEASE_SECONDS) {
    this.#seconds = seconds;
    this.#leases = leases;
    this.#name = name;
    this.#identity = identity;
    this.#log = log.child({ lease: name });
  }

  /** Resolves true once this candidate holds the Lease, or false at the signal. */
  async acquire(signal: AbortSignal): Promise<boolean> {
    while (!signal.aborted) {
      try {
        if (await this.#tryToAcquire()) return true;
      } catch (error) {
        // While the API server is down the holder cannot renew either, so that time does not count against it.
        this.#seen.version = '';
        if (!hasCode(error, 409)) this.#log.warn({ error: messageOf(error) }, 'cannot campaign for the lease');
      }
      await pause(RETRY_MS, signal);
    }
    return false;
  }

  /**
   * Renews until the signal, or until another holds the Lease. While the API server is out of reach nobody can tell:
   * with `yield` the holder then gives up in time, and with `persist` it goes on, and must fence its own writes.
   */
  async hold(whenUnsure: 'yield' | 'persist', signal: AbortSignal): Promise<void> {
    const unsure = Promise.withResolvers<void>();
    const deadline = whenUnsure === 'yield' ? setTimeout(unsure.resolve, RENEW_DEADLINE_MS) : undefined;
    const ended = new AbortController();
    const renewing = this.#renew(() => deadline?.refresh(), AbortSignal.any([signal, ended.signal]));
    await Promise.race([renewing, unsure.promise]);
    ended.abort();
    clearTimeout(deadline);
  }

  /** Asks the API server, not a cache. */
  async stillHeld(): Promise<boolean> {
    return this.#isOurs(await this.#leases.get(this.#name));
  }

  /** Lets a successor start at once instead of waiting for expiry. */
  async release(): Promise<void> {
    try {
      const lease = await this.#leases.get(this.#name);
      if (lease && this.#isOurs(lease))
        await this.#leases.replace({ ...lease, spec: { ...lease.spec, holderIdentity: '' } });
    } catch (error) {
      this.#log.warn({ error: messageOf(error) }, 'cannot release the lease; it will expire');
    }
  }

  async #renew(onRenewed: () => void, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        const lease = await this.#leases.get(this.#name);
        if (!lease || !this.#isOurs(lease)) return;
        await this.#leases.replace({ ...lease, spec: { ...lease.spec, renewTime: microTime() } });
        if (!signal.aborted) onRenewed();
      } catch (error) {
        this.#log.warn({ error: messageOf(error) }, 'cannot renew the lease');
      }
      await pause(RENEW_MS, signal);
    }
  }

  #isOurs(lease: Lease | undefined): boolean {
    return lease?.spec?.holderIdentity === this.#identity && lease.spec.leaseTransitions === this.#term;
  }

  async #tryToAcquire(): Promise<boolean> {
    const lease = await this.#leases.get(this.#name);
    if (lease && !this.#isFree(lease)) return false;
    const term = (lease?.spec?.leaseTransitions ?? 0) + 1;
    const spec = {
      holderIdentity: this.#identity,
      leaseDurationSeconds: this.#seconds,
      leaseTransitions: term,
      acquireTime: microTime(),
      renewTime: microTime(),
    };
    if (lease) await this.#leases.replace({ ...lease, spec });
    else await this.#leases.create({ metadata: { name: this.#name }, spec });
    this.#term = term;
    this.#log.info({ term }, 'acquired the lease');
    return true;
  }

  #isFree({ metadata, spec }: Lease): boolean {
    // The identity is the pod's name, and a pod's container is restarted only after the old one has ended.
    if (!spec?.holderIdentity || spec.holderIdentity === this.#identity) return true;
    const version = metadata.resourceVersion ?? '';
    if (version !== this.#seen.version) this.#seen = { version, at: performance.now() };
    return performance.now() - this.#seen.at >= (spec.leaseDurationSeconds ?? LEASE_SECONDS) * 1000;
  }
}
