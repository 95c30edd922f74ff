import type { DiscoveryConfig, Ipv4Config, PppConfig } from '../../../proto/generated/index.ts';
import { formatIpv4, parseIpv4 } from '../../ip/prefix.ts';
import { isSameCall } from '../../pppoe/call.ts';
import { Discovery } from '../../pppoe/discovery.ts';
import { Code, type Frame, parseFrame } from '../../pppoe/frame.ts';
import { newSession, type PppoeSession } from '../../pppoe/session.ts';
import { parseTags } from '../../pppoe/tags.ts';
import type { Random } from '../../random.ts';
import type { Attempt } from '../../session-events.ts';
import { seededRandom } from '../../testing/seeded-random.ts';
import { chapResponse } from '../chap.ts';
import { msChapMatches, msChapSuccess } from '../mschap.ts';
import type { Proof } from '../proof.ts';
import { accept, refuse, resume } from '../session.ts';
import { End, PPP } from './end.ts';

export const GROUP_MAC = 0x02bb_0000_0001;

export interface ServerOptions {
  ppp?: Partial<PppConfig>;
  discovery?: Partial<DiscoveryConfig>;
  ipv4?: Partial<Ipv4Config> | null;
  ipv6?: boolean;
  controlPriority?: number;
  random?: Random;
  /** "wonder" for everyone unless given. */
  passwordOf?: (user: string) => string;
}

/** The message of a Success, or undefined for a wrong proof. */
function judge(proof: Proof | undefined, user: string, password: string): string | undefined {
  if (!proof) return '';
  if (proof.protocol === 'PAP') return Buffer.from(password).equals(proof.password) ? 'welcome' : undefined;
  const { identifier, challenge, response } = proof;
  if (proof.protocol === 'CHAP') {
    return chapResponse(identifier, password, challenge).equals(response) ? 'welcome' : undefined;
  }
  const right = response.length === 49 && msChapMatches(challenge, response, user, password);
  return right ? `${msChapSuccess(challenge, response, user, password)} M=welcome` : undefined;
}

/** The least that makes a gateway out of discovery and the session machine. Session n gets 100.64.0.1 + n. */
export class TestServer extends End {
  readonly attempts: Attempt[] = [];
  /** While this is a list, verdicts wait in it, as they do for RADIUS. */
  held: (() => void)[] | undefined;
  readonly #options: ServerOptions;
  readonly #discovery: Discovery;
  readonly #latest = new Map<number, number>();
  #lastId = 0;

  constructor(options: ServerOptions = {}) {
    const { controlPriority = 0 } = options;
    super(
      {
        role: 'server',
        name: 'isp',
        ppp: { ...PPP, ...options.ppp },
        gateway: options.ipv4 === null ? '' : (options.ipv4?.gateway ?? '100.64.0.1'),
        controlPriority,
        random: options.random ?? seededRandom(1),
      },
      { dns: [], nbns: [], ...options.ipv4 },
    );
    this.#options = options;
    this.#discovery = new Discovery(
      { acName: 'isp', serviceNames: [], maxPayload: 1492, offerDelayMs: 0, threeCom: true, ...options.discovery },
      Buffer.from('the key'),
      controlPriority,
    );
  }

  /** Says why the frame was dropped, if it was. */
  take(bytes: Buffer): string | undefined {
    const frame = parseFrame(bytes);
    if (typeof frame === 'string') return frame;
    if (frame.code === Code.PADI || frame.code === Code.PADR) return this.#discover(frame);
    const session = this.sessions.get(frame.sessionId);
    if (session) return this.input((link) => link.receive(frame), session);
    if (frame.code === Code.Session) this.transmit(this.#discovery.unknownSession(frame));
    return 'unknown_session';
  }

  /** As a move to another worker: only the records arrive, and verdicts on their way do not. */
  move() {
    this.reload();
    if (this.held) this.held = [];
    for (const session of this.sessions.values()) this.input(resume, session);
  }

  override authenticate(session: PppoeSession, attempt: Attempt) {
    this.attempts.push(attempt);
    const message = judge(attempt.proof, session.user, this.#options.passwordOf?.(session.user) ?? 'wonder');
    const answer = () => {
      if (message === undefined) {
        return this.input(
          (link) => refuse(link, attempt.ticket, { message: 'go away', reason: 'wrong_password' }),
          session,
        );
      }
      const ipv4 = this.settings.gateway ? formatIpv4(parseIpv4('100.64.0.1') + session.sessionId) : '';
      this.input((link) => accept(link, attempt.ticket, { message, ipv4, ipv6: this.#options.ipv6 ?? false }), session);
    };
    if (this.held) this.held.push(answer);
    else answer();
  }

  #discover(frame: Frame): string | undefined {
    const tags = parseTags(frame.payload);
    if (typeof tags === 'string') return tags;
    if (frame.code === Code.PADI) {
      const unserved = this.#discovery.screen(frame, tags);
      if (!unserved) for (const offer of this.#discovery.offers(frame, tags, GROUP_MAC, this.now)) this.transmit(offer);
      return unserved;
    }
    const call = this.#discovery.request(frame, tags, this.now);
    if (call === 'unknown_service') this.transmit(this.#discovery.serviceError(frame, tags));
    if (typeof call === 'string') return call;

    const known = this.sessions.get(this.#latest.get(call.mac) ?? 0);
    if (known && isSameCall(known, call)) {
      this.input((link) => link.confirm(), known);
      return undefined;
    }
    const session = newSession(call, ++this.#lastId);
    this.sessions.set(session.sessionId, session);
    this.#latest.set(call.mac, session.sessionId);
    this.input((link) => link.start());
    return undefined;
  }
}
