// The host's side of discovery (RFC 2516 section 5), with the retries of section 8.
import type { Call } from './call.ts';
import { BROADCAST } from '../ip/ethernet.ts';
import { Code, type Frame, STANDARD_PAYLOAD } from './frame.ts';
import { discoveryFrame, parseTags, type Tags } from './tags.ts';

/** Of each frame. The wait doubles each time. */
const TRIES = 3;

export interface DialPlan extends Pick<Call, 'mac' | 'vlans' | 'threeCom' | 'serviceName' | 'circuitId' | 'remoteId'> {
  readonly hostUniq: string;
  /** Empty takes the first offer. */
  readonly acName: string;
  /** Zero leaves RFC 4638's tag out. */
  readonly maxPayload: number;
  readonly firstWaitMs: number;
}

export type DialFailure = 'no_offer' | 'no_confirmation' | 'refused';

export interface Connection {
  readonly call: Call;
  readonly sessionId: number;
}

/** One attempt to get a session. */
export class Dialer {
  deadline = 0;
  readonly #plan: DialPlan;
  readonly #send: (frame: Buffer) => void;
  #server = BROADCAST;
  #offer: Tags | undefined;
  #tries = 0;

  constructor(plan: DialPlan, send: (frame: Buffer) => void) {
    this.#plan = plan;
    this.#send = send;
  }

  get offered(): boolean {
    return this.#offer !== undefined;
  }

  /** The first call sends the PADI. */
  tick(now: number): DialFailure | undefined {
    if (now < this.deadline) return undefined;
    if (this.#tries === TRIES) return this.#offer ? 'no_confirmation' : 'no_offer';
    this.#transmit(now);
    return undefined;
  }

  receive(frame: Frame, now: number): Connection | DialFailure | undefined {
    const plan = this.#plan;
    const awaited = this.#offer ? frame.code === Code.PADS && frame.source === this.#server : frame.code === Code.PADO;
    if (!awaited || frame.threeCom !== plan.threeCom) return undefined;
    const tags = parseTags(frame.payload);
    if (typeof tags === 'string' || tags.hostUniq !== plan.hostUniq) return undefined;
    if (this.#offer) return frame.sessionId === 0 ? 'refused' : this.#connection(frame, tags, now);

    if (plan.acName && tags.acName !== plan.acName) return undefined;
    if (plan.serviceName && !tags.serviceNames.includes(plan.serviceName)) return undefined;
    this.#server = frame.source;
    this.#offer = tags;
    this.#tries = 0;
    this.#transmit(now);
    return undefined;
  }

  #transmit(now: number): void {
    const { mac, vlans, threeCom, serviceName, hostUniq, circuitId, remoteId, maxPayload, firstWaitMs } = this.#plan;
    const offer = this.#offer;
    this.deadline = now + firstWaitMs * 2 ** this.#tries++;
    const code = offer ? Code.PADR : Code.PADI;
    this.#send(
      discoveryFrame({ destination: this.#server, source: mac, vlans, threeCom, code, sessionId: 0 }, 0, {
        serviceNames: [serviceName],
        hostUniq,
        cookie: offer?.cookie,
        relaySessionId: offer?.relaySessionId,
        circuitId,
        remoteId,
        maxPayload,
      }),
    );
  }

  #connection(pads: Frame, tags: Tags, now: number): Connection {
    const { mac, vlans, threeCom, serviceName, hostUniq, circuitId, remoteId } = this.#plan;
    const agreed = Math.min(this.#plan.maxPayload, tags.maxPayload ?? 0);
    return {
      sessionId: pads.sessionId,
      call: {
        mac,
        groupMac: pads.source,
        vlans,
        threeCom,
        serviceName,
        hostUniq,
        relaySessionId: tags.relaySessionId,
        circuitId,
        remoteId,
        maxPayload: agreed > STANDARD_PAYLOAD ? agreed : 0,
        offeredAt: now,
      },
    };
  }
}
