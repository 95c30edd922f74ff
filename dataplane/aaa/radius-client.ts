import { isDeepStrictEqual } from 'node:util';
import type { RadiusConfig } from '../../proto/generated/index.ts';
import type { Cancel } from '../../proto/time/scheduler.ts';
import type { Packet } from '../../protocols/radius/packet.ts';
import { randomBelow } from '../../protocols/random.ts';
import {
  RadiusServer,
  type Attempt,
  type Endpoint,
  type Question,
  type RadiusNetwork,
  type Service,
} from './radius-server.ts';

/** A server that is down gets one real request after this many timeouts' time. Not every server knows Status-Server. */
const PROBE_AFTER_TIMEOUTS = 10;
/** RFC 5080 section 2.2.1: each wait is off by up to a tenth, so that requests lost together are not repeated together. */
const JITTER = 0.1;
/** One timer serves all requests. Each look goes through them all, so the more there are, the less often it looks. */
const REQUESTS_A_MILLISECOND = 200;

/** A request on its way through the servers. */
export interface Exchange {
  readonly question: Question;
  readonly unanswered: () => void;
  readonly tried: RadiusServer[];
  current?: { server: RadiusServer; attempt: Attempt; dueAt: number; retries: number };
}

/** Retransmission and failover for one service. The servers are preferred in the order of the config. */
export class RadiusClient {
  readonly #service: Service;
  readonly #network: RadiusNetwork;
  readonly #exchanges = new Set<Exchange>();
  #servers: RadiusServer[] = [];
  #timeoutMs = 0;
  #retries = 0;
  #lookAt = Infinity;
  #cancelLook: Cancel | undefined;

  constructor(service: Service, network: RadiusNetwork) {
    this.#service = service;
    this.#network = network;
  }

  get enabled(): boolean {
    return this.#servers.length > 0;
  }

  get inFlight(): number {
    return this.#exchanges.size;
  }

  /** Requests at a server that stays are not disturbed; the others go on to the new list. */
  configure(config: RadiusConfig | null | undefined): void {
    const endpoints: Endpoint[] = (config?.servers ?? [])
      .map(({ address, authPort, acctPort, secret }) => ({
        host: address,
        port: this.#service === 'authentication' ? authPort : acctPort,
        secret,
      }))
      .filter(({ port }) => port !== 0);
    const before = this.#servers;
    const kept = endpoints.map((endpoint) => before.find((server) => isDeepStrictEqual(server.endpoint, endpoint)));
    for (const server of before) if (!kept.includes(server)) server.close();
    this.#servers = endpoints.map(
      (endpoint, at) => kept[at] ?? new RadiusServer(endpoint, this.#service, this.#network),
    );
    for (const server of this.#servers)
      server.requireMessageAuthenticator = config?.requireMessageAuthenticator ?? true;
    this.#timeoutMs = config?.timeoutMs ?? 0;
    this.#retries = config?.retries ?? 0;

    for (const exchange of Array.from(this.#exchanges)) {
      if (exchange.current && !this.#servers.includes(exchange.current.server)) this.#askNext(exchange);
    }
  }

  /** `done` gets no reply once every server has had its turn. */
  send(attributes: Question['attributes'], done: (reply?: Packet, server?: string) => void): Exchange {
    const answered = (reply: Packet, server: string): void => {
      this.#finish(exchange);
      done(reply, server);
    };
    const exchange: Exchange = { question: { attributes, answered }, unanswered: done, tried: [], current: undefined };
    this.#exchanges.add(exchange);
    this.#askNext(exchange);
    return exchange;
  }

  /** Stops a request without calling back. */
  cancel(exchange: Exchange): void {
    exchange.current?.server.forget(exchange.current.attempt);
    this.#finish(exchange);
  }

  close(): void {
    for (const exchange of this.#exchanges) this.cancel(exchange);
    this.configure(undefined);
    this.#cancelLook?.();
  }

  #finish(exchange: Exchange): void {
    exchange.current = undefined;
    this.#exchanges.delete(exchange);
  }

  #askNext(exchange: Exchange): void {
    const now = this.#network.scheduler.steadyNow();
    const untried = this.#servers.filter((server) => !exchange.tried.includes(server));
    const probeBefore = now - PROBE_AFTER_TIMEOUTS * this.#timeoutMs;
    const server = untried.find(({ up, probedAt }) => up || probedAt <= probeBefore) ?? untried[0];
    if (!server) {
      this.#finish(exchange);
      return exchange.unanswered();
    }
    if (!server.up) server.probedAt = now;
    exchange.tried.push(server);
    const dueAt = this.#deadline(now);
    exchange.current = { server, attempt: server.ask(exchange.question), dueAt, retries: this.#retries };
  }

  #deadline(now: number): number {
    const most = Math.floor(JITTER * this.#timeoutMs);
    const dueAt = Math.floor(now) + this.#timeoutMs - most + randomBelow(2 * most + 1, this.#network.random);
    this.#lookBy(dueAt, now);
    return dueAt;
  }

  #lookBy(dueAt: number, now: number): void {
    const at = Math.max(dueAt, Math.floor(now + this.#exchanges.size / REQUESTS_A_MILLISECOND));
    if (at >= this.#lookAt) return;
    this.#cancelLook?.();
    this.#lookAt = at;
    this.#cancelLook = this.#network.scheduler.after(Math.ceil(at - now), () => this.#look());
  }

  #look(): void {
    const now = this.#network.scheduler.steadyNow();
    let next = Infinity;
    this.#lookAt = Infinity;
    for (const exchange of Array.from(this.#exchanges)) {
      const dueAt = exchange.current?.dueAt ?? Infinity;
      if (dueAt <= now) this.#expire(exchange, now);
      else next = Math.min(next, dueAt);
    }
    this.#lookBy(next, now);
  }

  #expire(exchange: Exchange, now: number): void {
    const { current, tried } = exchange;
    if (!current) return;
    const betterWaits = !current.server.up && this.#servers.some((server) => server.up && !tried.includes(server));
    if (current.retries-- > 0 && !betterWaits) {
      current.server.repeat(current.attempt);
      current.dueAt = this.#deadline(now);
    } else {
      current.server.timedOut(current.attempt);
      this.#askNext(exchange);
    }
  }
}
