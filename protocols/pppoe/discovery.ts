// The access concentrator's side of discovery (RFC 2516 section 5). It remembers nothing between frames.
import type { DiscoveryConfig } from '../../proto/generated/index.ts';
import type { Call } from './call.ts';
import { Cookies } from './cookie.ts';
import { Code, type Envelope, STANDARD_PAYLOAD } from './frame.ts';
import { discoveryFrame, type Tags } from './tags.ts';

/** Why a well-formed PADI or PADR is not served. Each is a metric label. */
export type Unserved = 'three_com_off' | 'nonzero_session_id' | 'unknown_service' | 'bad_cookie';

function replyTo(frame: Envelope, source: number, code: number, sessionId: number): Envelope {
  return { destination: frame.source, source, vlans: frame.vlans, threeCom: frame.threeCom, code, sessionId };
}

export class Discovery {
  readonly #config: DiscoveryConfig;
  readonly #cookies: Cookies;
  readonly #priority: number;

  constructor(config: DiscoveryConfig, serverKey: Uint8Array, controlPriority: number) {
    this.#config = config;
    this.#cookies = new Cookies(serverKey);
    this.#priority = controlPriority;
  }

  /** Why this PADI gets no offer, if it gets none. */
  screen(frame: Envelope, tags: Tags): Unserved | undefined {
    if (frame.threeCom && !this.#config.threeCom) return 'three_com_off';
    if (frame.sessionId !== 0) return 'nonzero_session_id';
    const wanted = tags.serviceNames[0];
    const offered = this.#config.serviceNames;
    return wanted && offered.length > 0 && !offered.includes(wanted) ? 'unknown_service' : undefined;
  }

  /** The PADOs for a PADI that passed `screen`. The caller sends them after the offer delay. */
  offers(padi: Envelope, tags: Tags, groupMac: number, now: number): Buffer[] {
    const wanted = tags.serviceNames[0] ?? '';
    const offered = this.#config.serviceNames;
    // Section 5.2: every offer repeats the name that was asked for, even the empty one.
    const lists = wanted === '' && offered.length > 0 ? offered.map((name) => [wanted, name]) : [[wanted]];
    const cookie = this.#cookies.make(padi.source, groupMac, padi.vlans, now);
    return lists.map((serviceNames) =>
      discoveryFrame(replyTo(padi, groupMac, Code.PADO, 0), this.#priority, {
        serviceNames,
        acName: this.#config.acName,
        cookie,
        hostUniq: tags.hostUniq,
        relaySessionId: tags.relaySessionId,
        maxPayload: this.#maxPayload(tags),
      }),
    );
  }

  /** The call that a PADR asks for. Only `unknown_service` deserves an answer, which is `serviceError`. */
  request(padr: Envelope, tags: Tags, now: number): Call | Unserved {
    const offeredAt = this.#cookies.check(tags.cookie ?? '', padr.source, padr.destination, padr.vlans, now);
    if (offeredAt === undefined) return 'bad_cookie';
    return (
      this.screen(padr, tags) ?? {
        mac: padr.source,
        groupMac: padr.destination,
        vlans: padr.vlans,
        threeCom: padr.threeCom,
        serviceName: tags.serviceNames[0] ?? '',
        hostUniq: tags.hostUniq,
        relaySessionId: tags.relaySessionId,
        circuitId: tags.circuitId ?? '',
        remoteId: tags.remoteId ?? '',
        maxPayload: this.#maxPayload(tags),
        offeredAt,
      }
    );
  }

  /** Section 5.4. Never for overload: an error PADS wedges some routers until they are restarted. */
  serviceError(padr: Envelope, tags: Tags): Buffer {
    return discoveryFrame(replyTo(padr, padr.destination, Code.PADS, 0), this.#priority, {
      serviceNames: tags.serviceNames.slice(0, 1),
      hostUniq: tags.hostUniq,
      relaySessionId: tags.relaySessionId,
      serviceNameError: 'no such service',
    });
  }

  /** The PADT that answers a session frame for which there is no session. */
  unknownSession(frame: Envelope): Buffer {
    return discoveryFrame(replyTo(frame, frame.destination, Code.PADT, frame.sessionId), this.#priority, {
      serviceNames: [],
      genericError: 'no such session',
    });
  }

  /** RFC 4638 section 4 echoes the tag. Ours holds section 5.1's minimum, to promise only what both ends can carry. */
  #maxPayload(tags: Tags): number {
    const agreed = Math.min(tags.maxPayload ?? 0, this.#config.maxPayload);
    return agreed > STANDARD_PAYLOAD ? agreed : 0;
  }
}
