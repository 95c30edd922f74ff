// IPv6CP's one option, the interface identifier (RFC 5072 section 4.1).
import { GATEWAY_INTERFACE_ID } from '../ip/ipv6-link.ts';
import type { ControlProtocol } from './negotiation.ts';
import { type Option, Protocol } from './packet.ts';
import type { Session } from './state.ts';

export const INTERFACE_ID_OPTION = 1;

function isInterfaceId({ type, value }: Option): boolean {
  return type === INTERFACE_ID_OPTION && value.length === 8;
}

function isZero(value: Buffer): boolean {
  return value.every((byte) => byte === 0);
}

/** Modified EUI-64 (RFC 4291 appendix A), which can never be the gateway's. */
function identifierFromMac({ mac }: Session): Buffer {
  const identifier = Buffer.from([0, 0, 0, 0xff, 0xfe, 0, 0, 0]);
  identifier.writeUIntBE(Math.floor(mac / 0x1000000) ^ 0x020000, 0, 3);
  identifier.writeUIntBE(mac % 0x1000000, 5, 3);
  return identifier;
}

export const serverIpv6cp: ControlProtocol = {
  number: Protocol.IPv6CP,

  wanted: () => [{ type: INTERFACE_ID_OPTION, value: GATEWAY_INTERFACE_ID }],

  judge({ session }, option) {
    if (!isInterfaceId(option)) return 'reject';
    return isZero(option.value) || option.value.equals(GATEWAY_INTERFACE_ID) ? [...identifierFromMac(session)] : 'ack';
  },

  // A peer that leaves the option out again lacks it, and may not be asked a second time.
  required: ({ session }) =>
    session.ipv6cp?.naks ? undefined : { type: INTERFACE_ID_OPTION, value: identifierFromMac(session) },

  adopt({ session }, options) {
    session.interfaceId = options[0]?.value.toString('hex') ?? '';
  },

  // Section 4.1 would have us take the peer's suggestion, but the gateway is fe80::1 on every link.
  takeHint: () => false,
};

export const clientIpv6cp: ControlProtocol = {
  number: Protocol.IPv6CP,

  wanted({ session }) {
    session.interfaceId ||= identifierFromMac(session).toString('hex');
    return [{ type: INTERFACE_ID_OPTION, value: Buffer.from(session.interfaceId, 'hex') }];
  },

  judge: (_, option) => (isInterfaceId(option) && !isZero(option.value) ? 'ack' : 'reject'),

  takeHint({ session }, hint) {
    if (!isInterfaceId(hint) || isZero(hint.value)) return false;
    session.interfaceId = hint.value.toString('hex');
    return true;
  },
};
