import { isIPv6 } from 'node:net';
import type { Scheduler } from '../../proto/time/scheduler.ts';
import { Code } from '../../protocols/radius/dictionary.ts';
import { decodePacket, type Packet } from '../../protocols/radius/packet.ts';
import { authenticatorOf, SharedSecret, ZERO_AUTHENTICATOR } from '../../protocols/radius/shared-secret.ts';
import type { Random } from '../../protocols/random.ts';
import type { Logger } from '../../telemetry/log.ts';
import * as metrics from '../../telemetry/metrics/radius.ts';
import { throttle } from '../../telemetry/throttle.ts';
import { RadiusSocket } from './radius-socket.ts';
import type { Dial } from './udp-port.ts';

export type Service = 'authentication' | 'accounting';

/** All that RADIUS needs from outside. */
export interface RadiusNetwork {
  readonly scheduler: Scheduler;
  readonly random: Random;
  readonly dial: Dial;
  readonly log: Logger;
}

export interface Endpoint {
  readonly host: string;
  readonly port: number;
  readonly secret: string;
}

export interface Question {
  /** Called for each server, since a hidden password and the accounting delay differ from one to the next. */
  attributes(secret: SharedSecret, authenticator: Buffer): Buffer[];
  answered(reply: Packet, server: string): void;
}

/** A question as it was put to one server. */
export interface Attempt {
  readonly question: Question;
  readonly socket: RadiusSocket<Attempt>;
  readonly startedAt: number;
  packet: Buffer;
}

const RESULTS: Record<Service, Partial<Record<number, string>>> = {
  authentication: { [Code.AccessAccept]: 'accept', [Code.AccessReject]: 'reject', [Code.AccessChallenge]: 'challenge' },
  accounting: { [Code.AccountingResponse]: 'accept' },
};

const DROP_REASONS = {
  malformed: 'it is not a well-formed answer',
  late: 'its request was already answered or given up',
  bad_authenticator: 'its authenticator is wrong: the shared secrets differ, or it is forged',
  bad_message_authenticator: 'its Message-Authenticator is wrong',
  no_message_authenticator:
    'it has no Message-Authenticator: have the server send one, or set aaa.radius.requireMessageAuthenticator to false',
};

/** One service of one server: its sockets, the checks on its replies, and whether it is answering. */
export class RadiusServer {
  readonly endpoint: Endpoint;
  readonly name: string;
  requireMessageAuthenticator = true;
  /** When a server that is down was last given a request, in steady time. */
  probedAt = 0;
  readonly #service: Service;
  readonly #labels: { server: string; service: Service };
  readonly #secret: SharedSecret;
  readonly #sockets: RadiusSocket<Attempt>[] = [];
  readonly #network: RadiusNetwork;
  readonly #log: Logger;
  readonly #due = throttle(10_000);
  #up = true;
  #answeredAt = -Infinity;

  constructor(endpoint: Endpoint, service: Service, network: RadiusNetwork) {
    this.endpoint = endpoint;
    this.name = `${isIPv6(endpoint.host) ? `[${endpoint.host}]` : endpoint.host}:${endpoint.port}`;
    this.#service = service;
    this.#labels = { server: this.name, service };
    this.#secret = new SharedSecret(endpoint.secret);
    this.#network = network;
    this.#log = network.log.child(this.#labels);
    // A series must exist at zero for its first increase to be seen.
    metrics.radiusServerUp.set(this.#labels, 1);
    metrics.radiusRetransmissions.inc(this.#labels, 0);
    metrics.radiusLatency.zero(this.#labels);
    for (const result of ['accept', 'timeout']) metrics.radiusRequests.inc({ ...this.#labels, result }, 0);
    for (const reason of Object.keys(DROP_REASONS)) metrics.radiusDroppedReplies.inc({ server: this.name, reason }, 0);
  }

  get up(): boolean {
    return this.#up;
  }

  ask(question: Question): Attempt {
    const socket = this.#sockets.find((candidate) => !candidate.full) ?? this.#addSocket();
    const attempt: Attempt = {
      question,
      socket,
      startedAt: this.#network.scheduler.steadyNow(),
      packet: ZERO_AUTHENTICATOR,
    };
    const login = this.#service === 'authentication';
    const basis = login ? this.#network.random(16) : ZERO_AUTHENTICATOR;
    const code = login ? Code.AccessRequest : Code.AccountingRequest;
    attempt.packet = this.#secret.seal(code, socket.hold(attempt), basis, question.attributes(this.#secret, basis));
    socket.port.send(attempt.packet);
    return attempt;
  }

  /** The same bytes from the same port, so that the server can tell a duplicate: RFC 5080 section 2.2.1. */
  repeat(attempt: Attempt): void {
    metrics.radiusRetransmissions.inc(this.#labels);
    attempt.socket.port.send(attempt.packet);
  }

  forget(attempt: Attempt): void {
    attempt.socket.release(attempt.packet.readUInt8(1));
  }

  /** A server that answered others meanwhile is only overloaded, or dislikes this one request. */
  timedOut(attempt: Attempt): void {
    this.forget(attempt);
    metrics.radiusRequests.inc({ ...this.#labels, result: 'timeout' });
    if (this.#answeredAt >= attempt.startedAt) return;
    if (this.#due('lookup')) for (const socket of this.#sockets) socket.follow();
    if (!this.#up) return;
    this.#setUp(false);
    this.probedAt = this.#network.scheduler.steadyNow();
    this.#log.error('the RADIUS server does not answer: check that it runs, lists this node, and has the same secret');
  }

  close(): void {
    for (const socket of this.#sockets) socket.port.close();
    metrics.radiusServerUp.remove(this.#labels);
  }

  #setUp(up: boolean): void {
    this.#up = up;
    metrics.radiusServerUp.set(this.#labels, Number(up));
  }

  #addSocket(): RadiusSocket<Attempt> {
    const port = this.#network.dial(this.endpoint.host, this.endpoint.port, {
      datagram: (datagram) => this.#receive(datagram, socket.requestOf(datagram)),
      error: (error) => {
        if (this.#due('socket')) this.#log.warn(`cannot reach the RADIUS server: ${error.message}`);
      },
    });
    const socket: RadiusSocket<Attempt> = new RadiusSocket(port);
    this.#sockets.push(socket);
    return socket;
  }

  #receive(datagram: Buffer, attempt: Attempt | undefined): void {
    const reply = decodePacket(datagram);
    const result = reply && RESULTS[this.#service][reply.code];
    if (!result) return this.#drop('malformed');
    if (!attempt) return this.#drop('late');
    const signature = this.#secret.verify(reply, authenticatorOf(attempt.packet));
    const excused = signature === 'no_message_authenticator' && !this.requireMessageAuthenticator;
    if (signature !== 'valid' && !excused) return this.#drop(signature);

    this.forget(attempt);
    this.#answeredAt = this.#network.scheduler.steadyNow();
    metrics.radiusRequests.inc({ server: this.name, service: this.#service, result });
    metrics.radiusLatency.observe(this.#labels, (this.#answeredAt - attempt.startedAt) / 1000);
    if (!this.#up) {
      this.#setUp(true);
      this.#log.info('the RADIUS server answers again');
    }
    attempt.question.answered(reply, this.name);
  }

  #drop(reason: keyof typeof DROP_REASONS): void {
    metrics.radiusDroppedReplies.inc({ server: this.name, reason });
    if (this.#due(reason)) this.#log.warn({ reason }, `dropped a RADIUS reply because ${DROP_REASONS[reason]}`);
  }
}
