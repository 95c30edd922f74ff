import type { Identity, PppConfig } from '../../../proto/generated/index.ts';
import { Dialer, type DialPlan } from '../../pppoe/dialer.ts';
import { parseFrame } from '../../pppoe/frame.ts';
import { newSession } from '../../pppoe/session.ts';
import type { Family } from '../../session-events.ts';
import { seededRandom } from '../../testing/seeded-random.ts';
import { newAutomaton } from '../state.ts';
import { End, PPP } from './end.ts';

export interface ClientOptions {
  plan?: Partial<DialPlan>;
  identity?: Partial<Identity> | null;
  ppp?: Partial<PppConfig>;
  families?: Family[];
}

export class TestClient extends End {
  readonly #options: ClientOptions;
  #dialer: Dialer | undefined;
  #dials = 0;

  constructor(options: ClientOptions = {}) {
    const alice: Identity = { protocol: 'None', name: 'alice', secret: 'wonder', ...options.identity };
    super(
      {
        role: 'client',
        name: '',
        ppp: { ...PPP, authentication: [], identity: options.identity === null ? null : alice, ...options.ppp },
        gateway: '',
        controlPriority: 0,
        random: seededRandom(2),
      },
      { dns: [], nbns: [] },
    );
    this.#options = options;
  }

  get idle(): boolean {
    return !this.#dialer && this.sessions.size === 0;
  }

  override get deadline(): number {
    return this.#dialer?.deadline ?? super.deadline;
  }

  dial() {
    const plan: DialPlan = {
      mac: 0x0200_0000_00aa,
      vlans: [],
      threeCom: false,
      serviceName: '',
      acName: '',
      circuitId: '',
      remoteId: '',
      maxPayload: 0,
      hostUniq: `call ${++this.#dials}`,
      firstWaitMs: 2000,
      ...this.#options.plan,
    };
    this.#dialer = new Dialer(plan, (frame) => this.transmit(frame));
    this.tick();
  }

  override tick() {
    const failure = this.#dialer?.tick(this.now);
    if (failure) this.#fail(failure);
    super.tick();
  }

  take(bytes: Buffer): string | undefined {
    const frame = parseFrame(bytes);
    if (typeof frame === 'string') return frame;
    const known = this.sessions.get(frame.sessionId);
    if (known) return this.input((link) => link.receive(frame), known);

    const outcome = this.#dialer?.receive(frame, this.now);
    if (typeof outcome === 'string') this.#fail(outcome);
    else if (outcome) {
      const session = newSession(outcome.call, outcome.sessionId);
      const { families = ['ipv4'] } = this.#options;
      if (families.includes('ipv4')) session.ipcp = newAutomaton();
      if (families.includes('ipv6')) session.ipv6cp = newAutomaton();
      this.#dialer = undefined;
      this.sessions.set(session.sessionId, session);
      this.input((link) => link.start());
    }
    return undefined;
  }

  #fail(reason: string) {
    this.events.push(`failed ${reason}`);
    this.#dialer = undefined;
  }
}
