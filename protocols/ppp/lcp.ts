// LCP's options. PPPoE forbids those of serial lines (RFC 2516 section 7), so all but three are rejected.
import type { AuthProtocol } from '../../proto/generated/index.ts';
import type { PppLink } from './link.ts';
import type { ControlProtocol, Judgement, Offer } from './negotiation.ts';
import { Protocol, uint16, uint32 } from './packet.ts';

export const LcpOption = { Mru: 1, Authentication: 3, Magic: 5 } as const;

const DEFAULT_MRU = 1500;
const MIN_MRU = 128;

const AUTH_VALUES: Record<AuthProtocol, readonly number[]> = {
  None: [],
  PAP: uint16(Protocol.PAP),
  CHAP: [...uint16(Protocol.CHAP), 0x05],
  MSCHAPv2: [...uint16(Protocol.CHAP), 0x81],
};
const AUTH_BITS: Record<AuthProtocol, number> = { None: 0, PAP: 1, CHAP: 2, MSCHAPv2: 4 };
const PROOFS: readonly AuthProtocol[] = ['CHAP', 'PAP', 'MSCHAPv2'];

export function authProtocolOf(value: Buffer): AuthProtocol | undefined {
  return PROOFS.find((name) => {
    const expected = AUTH_VALUES[name];
    return expected.length === value.length && expected.every((byte, at) => byte === value[at]);
  });
}

export function newMagic({ settings }: PppLink): number {
  return settings.random(4).readUInt32BE() || 1;
}

function judgeAuthentication({ settings }: PppLink, value: Buffer): Judgement {
  const { identity } = settings.ppp;
  if (!identity) return 'reject';
  const asked = authProtocolOf(value);
  if (identity.protocol === 'None') return asked ? 'ack' : AUTH_VALUES.CHAP;
  return asked === identity.protocol ? 'ack' : AUTH_VALUES[identity.protocol];
}

/** Takes the peer's suggestion if we allow it, and else our next preference. False when none is left. */
function tryOtherAuthentication({ session, settings }: PppLink, suggested: AuthProtocol | undefined): boolean {
  session.declinedAuth |= AUTH_BITS[session.authProtocol];
  const left = settings.ppp.authentication.filter((name) => !(session.declinedAuth & AUTH_BITS[name]));
  const next = left.find((name) => name === suggested) ?? left[0];
  if (next) session.authProtocol = next;
  return next !== undefined;
}

export const lcp: ControlProtocol = {
  number: Protocol.LCP,

  wanted({ session }) {
    const offers: Offer[] = [{ type: LcpOption.Mru, value: uint16(session.mru) }];
    if (session.authProtocol !== 'None') {
      offers.push({ type: LcpOption.Authentication, value: AUTH_VALUES[session.authProtocol] });
    }
    offers.push({ type: LcpOption.Magic, value: uint32(session.magic) });
    return offers;
  },

  judge(link, { type, value }) {
    if (type === LcpOption.Authentication) return judgeAuthentication(link, value);
    if (type === LcpOption.Mru && value.length === 2) {
      const limit = link.payloadLimit;
      const mru = value.readUInt16BE();
      return mru >= MIN_MRU && mru <= limit ? 'ack' : uint16(limit);
    }
    if (type === LcpOption.Magic && value.length === 4) {
      const magic = value.readUInt32BE();
      return magic !== 0 && magic !== link.session.magic ? 'ack' : uint32(newMagic(link));
    }
    return 'reject';
  },

  adopt({ session, payloadLimit }, options) {
    session.peerMru = Math.min(DEFAULT_MRU, payloadLimit);
    session.prover = null;
    for (const { type, value } of options) {
      if (type === LcpOption.Mru) session.peerMru = value.readUInt16BE();
      const protocol = type === LcpOption.Authentication && authProtocolOf(value);
      if (protocol) {
        session.prover = {
          protocol,
          stage: 'Unasked',
          deadline: 0,
          tries: 0,
          identifier: 0,
          challenge: '',
          response: '',
        };
      }
    }
  },

  takeHint(link, { type, value }) {
    const { session } = link;
    if (type === LcpOption.Authentication) return tryOtherAuthentication(link, authProtocolOf(value));
    if (type === LcpOption.Magic) {
      session.magic = newMagic(link);
      return true;
    }
    const mru = value.length === 2 ? value.readUInt16BE() : 0;
    if (mru < MIN_MRU || mru > link.payloadLimit) return false;
    session.mru = mru;
    return true;
  },

  forgo({ session, settings }, type) {
    if (type === LcpOption.Magic) session.magic = 0;
    if (type !== LcpOption.Authentication) return true;
    if (!settings.ppp.authentication.includes('None')) {
      session.closeReason ||= 'auth_declined';
      return false;
    }
    session.authProtocol = 'None';
    return true;
  },
};
