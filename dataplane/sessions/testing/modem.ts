import type { PppConfig } from '../../../proto/generated/index.ts';
import { gatewayNow } from '../../../proto/time/clock.ts';
import { step } from '../../../protocols/ppp/automaton.ts';
import { linkLayer, onLinkSignal } from '../../../protocols/ppp/phases.ts';
import { close, isUp } from '../../../protocols/ppp/session.ts';
import { newAutomaton } from '../../../protocols/ppp/state.ts';
import { BROADCAST } from '../../../protocols/ip/ethernet.ts';
import { Code, type Frame } from '../../../protocols/pppoe/frame.ts';
import { PppoeLink, type PppoeSettings } from '../../../protocols/pppoe/link.ts';
import { type PppoeSession, newSession } from '../../../protocols/pppoe/session.ts';
import { discoveryFrame, parseTags, type Tags } from '../../../protocols/pppoe/tags.ts';
import { pooledRandom } from '../../../protocols/random.ts';

export interface ModemOptions {
  user?: string;
  password?: string;
  mac?: number;
  /** VLAN IDs. */
  vlans?: number[];
  service?: string;
  threeCom?: boolean;
  ipv6?: boolean;
  /** It falls silent on getting this code. */
  stopAt?: number;
}

let lastMac = 0x02_00_00_00_00_00;

/** A subscriber that dials once and never retransmits, so that each frame in a test is accounted for. */
export class Modem {
  readonly mac: number;
  readonly vlans: number[];
  readonly settings: PppoeSettings;
  readonly nameServers = { dns: [], nbns: [] };
  readonly heard: Frame[] = [];
  readonly sent: Buffer[] = [];
  readonly packets: Buffer[] = [];
  session: PppoeSession | undefined;
  silent = false;
  readonly #options: ModemOptions;
  readonly #transmit: (frame: Buffer) => void;

  constructor(options: ModemOptions, transmit: (frame: Buffer) => void) {
    const { user = 'alice', password = 'secret' } = options;
    this.#options = options;
    this.#transmit = transmit;
    this.mac = options.mac ?? ++lastMac;
    this.vlans = (options.vlans ?? []).map((id) => 0x8100_0000 + id);
    const ppp = { authentication: [], identity: { protocol: 'None', name: user, secret: password }, echoIntervalMs: 0 };
    this.settings = {
      role: 'client',
      name: user,
      ppp: ppp as unknown as PppConfig,
      gateway: '',
      random: pooledRandom,
      controlPriority: 0,
    };
  }

  get online() {
    return this.session !== undefined && (isUp(this.session, 'ipv4') || isUp(this.session, 'ipv6'));
  }

  get sessionId() {
    return this.session!.sessionId;
  }

  count(code: number) {
    return this.heard.filter((frame) => frame.code === code).length;
  }

  discover(code: number = Code.PADI, destination = BROADCAST, cookie?: string) {
    const { service = '', threeCom = false } = this.#options;
    const envelope = { destination, source: this.mac, vlans: this.vlans, threeCom, code, sessionId: 0 };
    this.#send(discoveryFrame(envelope, 0, { serviceNames: [service], cookie }));
  }

  accept(offer: Frame) {
    this.discover(Code.PADR, offer.source, (parseTags(offer.payload) as Tags).cookie);
  }

  hangUp() {
    this.input((link) => close(link, 'test', 'immediate'));
  }

  /** Takes LCP down and up again. */
  renegotiate() {
    this.input((link) => onLinkSignal(link, step(linkLayer(link), 'RCA')));
  }

  hear(frame: Frame) {
    this.heard.push(frame);
    this.silent ||= frame.code === this.#options.stopAt;
    if (this.silent) return;
    if (frame.code === Code.PADO && this.count(Code.PADO) === 1) this.accept(frame);
    else if (frame.code === Code.PADS && frame.sessionId !== 0 && !this.session) this.#start(frame);
    else if (frame.sessionId === this.session?.sessionId) this.input((link) => link.receive(frame));
  }

  #start({ source, threeCom, sessionId }: Frame) {
    const line = { serviceName: '', circuitId: '', remoteId: '', maxPayload: 0, offeredAt: 0 };
    this.session = newSession({ ...line, mac: this.mac, groupMac: source, vlans: this.vlans, threeCom }, sessionId);
    this.session.ipcp = newAutomaton();
    if (this.#options.ipv6) this.session.ipv6cp = newAutomaton();
    this.input((link) => link.start());
  }

  input(give: (link: PppoeLink) => unknown) {
    const link = new PppoeLink(this.session!, this.settings, this.nameServers, gatewayNow());
    give(link);
    for (const event of link.events) {
      if (event.kind === 'send') this.#send(event.frame);
      else if (event.kind === 'packet') this.packets.push(event.packet);
    }
  }

  #send(frame: Buffer) {
    this.sent.push(frame);
    this.#transmit(frame);
  }
}
