import { SpanKind, SpanStatusCode } from '@opentelemetry/api';
import type { RateAttributes } from '../../../proto/generated/index.ts';
import type { Proof } from '../../../protocols/ppp/proof.ts';
import { Attribute, attributeName, Code, FRAMED_SERVICE, PPP_FRAMING } from '../../../protocols/radius/dictionary.ts';
import { takeFilter } from '../../../protocols/radius/named-filter.ts';
import { AttributeWriter, findAttribute, MAX_VALUE_LENGTH, type Packet } from '../../../protocols/radius/packet.ts';
import { readAuthorization } from '../../../protocols/radius/read-authorization.ts';
import { encodeUserName } from '../../../protocols/radius/user-name.ts';
import type { Logger } from '../../../telemetry/log.ts';
import { tracer } from '../../../telemetry/traces.ts';
import { newAccountingId } from '../accounting/accounting-id.ts';
import type { LoginRequest, Verdict } from '../login.ts';
import type { Nas } from '../nas.ts';
import type { RadiusClient } from '../radius-client.ts';
import type { Question } from '../radius-server.ts';
import { ReplyNotes } from './reply-notes.ts';
import { acceptance, refusal } from './verdict.ts';

const MAX_IN_FLIGHT = 16_384;
const MAX_PASSWORD_LENGTH = 128;
/** With "S=" and its digest before it, this much Reply-Message fits a PAP message's one-byte length. */
const MAX_MESSAGE_BYTES = 200;
const TRY_LATER = 'Try again later';
const OUR_SERVICE = new Map<number, number>([
  [Attribute['Service-Type'], FRAMED_SERVICE],
  [Attribute['Framed-Protocol'], PPP_FRAMING],
]);

/** They have done their work before the authorization is read. */
const OF_THE_EXCHANGE: ReadonlySet<number> = new Set([
  ...OUR_SERVICE.keys(),
  ...(['Message-Authenticator', 'Reply-Message', 'MS-CHAP2-Success', 'Proxy-State', 'State'] as const).map(
    (name) => Attribute[name],
  ),
]);
/** RFC 3580 section 3.31: this Tunnel-Type asks a switch for a VLAN, and nobody for a tunnel. */
const VLAN_TUNNEL = 13;

/** Logins by Access-Request: RFC 2865, and RFC 2548 for MS-CHAPv2. */
export class RadiusLogins {
  rateAttributes: readonly RateAttributes[] = [];
  /** The names of those that exist. */
  filters: readonly string[] = [];
  readonly #client: RadiusClient;
  readonly #nas: Nas;
  readonly #notes: ReplyNotes;
  readonly #writer = new AttributeWriter();

  constructor(client: RadiusClient, nas: Nas, log: Logger) {
    this.#client = client;
    this.#nas = nas;
    this.#notes = new ReplyNotes(log);
  }

  get enabled(): boolean {
    return this.#client.enabled;
  }

  authenticate(request: LoginRequest, done: (verdict: Verdict) => void): void {
    const { user, proof } = request;
    const { protocol } = proof;
    if (encodeUserName(user).length > MAX_VALUE_LENGTH) {
      return done(refusal(protocol, 'malformed_proof', `RADIUS takes names of up to ${MAX_VALUE_LENGTH} bytes`));
    }
    if (proof.protocol === 'PAP' && proof.password.length > MAX_PASSWORD_LENGTH) {
      return done(refusal(protocol, 'malformed_proof', `RADIUS takes passwords of up to ${MAX_PASSWORD_LENGTH} bytes`));
    }
    if (this.#client.inFlight >= MAX_IN_FLIGHT) {
      return done(refusal(protocol, 'radius_overload', `${MAX_IN_FLIGHT} logins already wait for RADIUS`, TRY_LATER));
    }

    const accountingId = request.accountingId || newAccountingId(Date.now());
    const span = request.trace && tracer.startSpan('radius.authenticate', { kind: SpanKind.CLIENT }, request.trace);
    this.#nas.describe(this.#writer, request, accountingId);
    this.#client.send(this.#withProof(proof), (reply, server) => {
      const verdict = reply
        ? this.#judge(reply, user, protocol, accountingId)
        : refusal(protocol, 'radius_timeout', 'no RADIUS server gave a valid answer', TRY_LATER);
      span?.setAttributes({ 'server.address': server, 'bng.result': verdict.accepted ? 'accept' : verdict.reason });
      if (!reply) span?.setStatus({ code: SpanStatusCode.ERROR });
      span?.end();
      done(verdict);
    });
  }

  /** Finishes the attributes that the writer holds. */
  #withProof(proof: Proof): Question['attributes'] {
    const writer = this.#writer;
    if (proof.protocol === 'PAP') {
      const line = writer.take();
      const password = Buffer.from(proof.password);
      return (secret, authenticator) => [
        line,
        writer.bytes(Attribute['User-Password'], secret.hide(password, authenticator)).take(),
      ];
    }
    const { identifier, challenge, response } = proof;
    if (proof.protocol === 'CHAP') {
      writer.bytes(Attribute['CHAP-Challenge'], challenge);
      writer.bytes(Attribute['CHAP-Password'], Buffer.concat([Uint8Array.of(identifier), response]));
    } else {
      // RFC 2548 section 2.3.2 moves the flags from the end to the front; they are always zero.
      writer.bytes(Attribute['MS-CHAP-Challenge'], challenge);
      writer.bytes(Attribute['MS-CHAP2-Response'], Buffer.concat([Uint8Array.of(identifier, 0), response], 50));
    }
    const attributes = [writer.take()];
    return () => attributes;
  }

  #judge(reply: Packet, user: string, protocol: Proof['protocol'], accountingId: string): Verdict {
    const text = replyMessage(reply);
    if (reply.code === Code.AccessChallenge) {
      return refusal(protocol, 'radius_reject', 'RADIUS sent an Access-Challenge, which PPP cannot pass on', text);
    }
    if (reply.code === Code.AccessReject) {
      return refusal(protocol, 'radius_reject', `RADIUS rejected the login${text ? `: ${text}` : ''}`, text);
    }
    const other = otherService(reply);
    if (other)
      return refusal(protocol, 'radius_reject', `the Access-Accept is not for a PPP session that ends here: ${other}`);
    let serverProof: string | undefined;
    if (protocol === 'MSCHAPv2') {
      const success = findAttribute(reply, Attribute['MS-CHAP2-Success'])?.toString('latin1', 1) ?? '';
      // RFC 2759 section 5: the digits are upper case.
      serverProof = /^S=[0-9A-F]{40}/.exec(success.toUpperCase())?.[0];
      if (!serverProof) return refusal(protocol, 'radius_bad_reply', 'the Access-Accept has no valid MS-CHAP2-Success');
    }
    const notes = this.#notes;
    const { filter, rest } = takeFilter(reply.attributes, this.filters);
    const grant = readAuthorization(rest, (attribute, problem) => notes.malformed(user, attribute, problem), {
      rateAttributes: this.rateAttributes,
      onUnknown: (type) => OF_THE_EXCHANGE.has(type) || notes.ignored(user, attributeName(type)),
    });
    if (filter) grant.filter = filter;
    notes.interimInterval(user, grant.interimIntervalMs);
    if (grant.user === user) grant.user = undefined;
    grant.accountingId = accountingId;
    return acceptance('radius', grant, serverProof, text);
  }
}

/** RFC 2865 sections 1.1 and 5.6: an Access-Accept for a service that we do not give counts as an Access-Reject. */
function otherService({ attributes }: Packet): string | undefined {
  for (const { type, value } of attributes) {
    const tunnel =
      type === Attribute['Tunnel-Server-Endpoint'] ||
      (type === Attribute['Tunnel-Type'] && value.at(-1) !== VLAN_TUNNEL);
    if (tunnel) return `${attributeName(type)} asks for a tunnel, and there are none`;
    const ours = OUR_SERVICE.get(type);
    if (ours === undefined || value.length !== 4 || value.readUInt32BE() === ours) continue;
    return `${attributeName(type)} is ${value.readUInt32BE()}, not ${ours}`;
  }
  return undefined;
}

function replyMessage(reply: Packet): string | undefined {
  const parts = reply.attributes.filter(({ type }) => type === Attribute['Reply-Message']);
  if (parts.length === 0) return undefined;
  return Buffer.from(parts.map(({ value }) => value.toString()).join(' ')).toString('utf8', 0, MAX_MESSAGE_BYTES);
}
