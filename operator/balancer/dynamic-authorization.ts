// The one address at which RADIUS servers change or end any worker's sessions: RFC 5176.
import type { RemoteInfo } from 'node:dgram';
import type { ServerConfig } from '../../proto/generated/index.ts';
import { Attribute, Code } from '../../protocols/radius/dictionary.ts';
import {
  ErrorCause,
  Nak,
  readDynamicRequest,
  type DynamicRequest,
  type NasIdentity,
} from '../../protocols/radius/dynamic-request.ts';
import { AttributeWriter, decodePacket, findAttribute, type Packet } from '../../protocols/radius/packet.ts';
import { authenticatorOf, ZERO_AUTHENTICATOR, type SharedSecret } from '../../protocols/radius/shared-secret.ts';
import type { Logger } from '../../telemetry/log.ts';
import { dynamicRequests } from '../../telemetry/metrics/dynamic-authorization.ts';
import { throttle } from '../../telemetry/throttle.ts';
import { ListedClients } from './dynamic-authorization-clients.ts';
import { UdpListener } from './udp-listener.ts';

export type DynamicOutcome = 'done' | 'not_found' | 'unreachable';

export interface DynamicAuthorizationOptions {
  readonly log: Logger;
  /** Acts on every session that matches. */
  readonly apply: (request: DynamicRequest) => Promise<DynamicOutcome>;
}

/** Section 6.3: how far an Event-Timestamp may be from our clock. */
const WINDOW_MS = 300_000;
const MAX_REMEMBERED = 100_000;

const DROP_REASONS = {
  unlisted_client: 'its sender is not in aaa.radius.dynamicAuthorization.clients',
  malformed: 'it is not a well-formed CoA-Request or Disconnect-Request',
  bad_signature: 'its signature is wrong: the shared secrets differ, or it is forged',
  stale: 'its Event-Timestamp is over five minutes off: it is a replay, or a clock is wrong',
  no_timestamp: 'it has no Event-Timestamp, which aaa.radius.dynamicAuthorization.requireEventTimestamp demands',
  overload: `over ${MAX_REMEMBERED} requests came in the last ten minutes`,
};

export class DynamicAuthorizationServer {
  readonly #log: Logger;
  readonly #apply: DynamicAuthorizationOptions['apply'];
  readonly #clients: ListedClients;
  readonly #mayLog = throttle(10_000);
  readonly #writer = new AttributeWriter();
  /** Recent requests, oldest first. A repeat gets the first answer again and is not carried out. */
  readonly #answers = new Map<string, { until: number; answer: Promise<Buffer> }>();
  #nas: NasIdentity = { identifier: '', address: '' };
  #requireTimestamp = false;
  #port = 0;
  #listener: UdpListener | undefined;

  constructor({ log, apply }: DynamicAuthorizationOptions) {
    this.#log = log;
    this.#apply = apply;
    this.#clients = new ListedClients(log);
  }

  configure({ name, radius, profiles, filters }: ServerConfig): void {
    const settings = radius?.dynamicAuthorization;
    const port = settings?.port ?? 0;
    if (port !== this.#port) this.close();
    this.#nas = {
      identifier: radius?.nasIdentifier || name,
      address: radius?.nasIpAddress ?? '',
      rateAttributes: radius?.rateAttributes,
      profiles: profiles.map((profile) => profile.name),
      filters: filters.map((filter) => filter.name),
    };
    this.#requireTimestamp = settings?.requireEventTimestamp ?? false;
    this.#clients.set(settings?.clients ?? [], settings?.relays);
    if (port === this.#port) return;
    this.#port = port;
    dynamicRequests.inc({ result: 'ack' }, 0);
    this.#listener = new UdpListener(port, this.#receive.bind(this), (fault) => this.#logListening(fault));
  }

  close(): void {
    this.#clients.set([]);
    this.#listener?.close();
    this.#listener = undefined;
    this.#port = 0;
  }

  #logListening(fault: Error | undefined): void {
    if (!fault) this.#log.info({ port: this.#port }, 'listening for CoA and Disconnect requests');
    else if (this.#mayLog('listen'))
      this.#log.error(`cannot listen for CoA on UDP port ${this.#port}, and will try again: ${fault.message}`);
  }

  #receive(datagram: Buffer, from: RemoteInfo, reply: (answer: Buffer) => void): void {
    const client = from.address.replace(/^::ffff:(?=\d+\.)/, '');
    const secrets = this.#clients.secretsOf(client);
    if (secrets.length === 0) return this.#drop('unlisted_client', client);
    const packet = decodePacket(datagram);
    if (packet?.code !== Code.CoaRequest && packet?.code !== Code.DisconnectRequest) {
      return this.#drop('malformed', client);
    }
    // The request's authenticator is keyed, so Message-Authenticator is optional here (section 3.4).
    const secret = secrets.find((candidate) => !candidate.verify(packet, ZERO_AUTHENTICATOR).startsWith('bad'));
    if (!secret) return this.#drop('bad_signature', client);

    const now = Date.now();
    const timestamp = findAttribute(packet, Attribute['Event-Timestamp']);
    if (!timestamp && this.#requireTimestamp) return this.#drop('no_timestamp', client);
    if (timestamp && timestamp.length !== 4) return this.#drop('malformed', client);
    if (timestamp && Math.abs(timestamp.readUInt32BE(0) * 1000 - now) > WINDOW_MS) return this.#drop('stale', client);

    for (const [key, { until }] of this.#answers) {
      if (until > now) break;
      this.#answers.delete(key);
    }
    // Without a timestamp, a command that is really given again has the same bytes; only its source port differs.
    const key = authenticatorOf(packet.bytes).toString('hex') + (timestamp ? '' : ` ${client} ${from.port}`);
    let answer = this.#answers.get(key)?.answer;
    if (answer) {
      dynamicRequests.inc({ result: 'duplicate' });
    } else {
      if (this.#answers.size >= MAX_REMEMBERED) return this.#drop('overload', client);
      answer = this.#answer(packet, secret, client);
      this.#answers.set(key, { until: now + 2 * WINDOW_MS, answer });
    }
    answer
      .then(reply)
      .catch((error: unknown) => this.#log.warn({ client, err: error }, 'cannot answer a CoA or Disconnect request'));
  }

  async #answer(packet: Packet, secret: SharedSecret, client: string): Promise<Buffer> {
    const disconnect = packet.code === Code.DisconnectRequest;
    const kind = disconnect ? 'Disconnect-Request' : 'CoA-Request';
    const user = findAttribute(packet, Attribute['User-Name'])?.toString();
    const nak = await this.#carryOut(packet);
    dynamicRequests.inc({ result: nak?.reason ?? 'ack' });
    if (nak) this.#log.warn({ client, user, reason: nak.reason }, `refused a ${kind}: ${nak.message}`);
    else this.#log.info({ client, user }, `carried out a ${kind}`);

    if (nak) this.#writer.integer(Attribute['Error-Cause'], ErrorCause[nak.reason]);
    for (const { type, value } of packet.attributes) {
      if (type === Attribute['Proxy-State'] || (type === Attribute.State && !disconnect))
        this.#writer.bytes(type, value);
    }
    const [ack, refusal] = disconnect ? [Code.DisconnectAck, Code.DisconnectNak] : [Code.CoaAck, Code.CoaNak];
    return secret.seal(nak ? refusal : ack, packet.identifier, authenticatorOf(packet.bytes), [this.#writer.take()]);
  }

  async #carryOut(packet: Packet): Promise<Nak | undefined> {
    try {
      const outcome = await this.#apply(readDynamicRequest(packet, this.#nas));
      if (outcome === 'not_found') return new Nak('session_context_not_found', 'no session matches');
      return outcome === 'done' ? undefined : new Nak('resources_unavailable', "the session's worker does not answer");
    } catch (error) {
      return error instanceof Nak ? error : new Nak('resources_unavailable', String(error));
    }
  }

  #drop(reason: keyof typeof DROP_REASONS, client: string): void {
    dynamicRequests.inc({ result: reason });
    if (this.#mayLog(reason))
      this.#log.warn({ client, reason }, `dropped a CoA packet because ${DROP_REASONS[reason]}`);
  }
}
