// IPv6CP's one option, the interface identifier (RFC 5072 section 4.1).
import { GATEWAY_INTERFACE_ID } from '../ip/ipv6-link.ts';
import type { PppLink } from './link.ts';
import type { ControlProtocol } from './negotiation.ts';
import { type Option, Protocol } from './packet.ts';

export const INTERFACE_ID_OPTION = 1;
/** A peer that insists on its own identifier keeps it, as that is better than no IPv6. */
const NAKS_FOR_ASSIGNED = 2;

function isInterfaceId({ type, value }: Option): boolean {
  return type === INTERFACE_ID_OPTION && value.length === 8;
}

function isZero(value: Buffer): boolean {
  return value.every((byte) => byte === 0);
}

/** Modified EUI-64 (RFC 4291 appendix A), which can never be the gateway's. */
function identifierFromMac(mac: number): Buffer {
  const identifier = Buffer.from([0, 0, 0, 0xff, 0xfe, 0, 0, 0]);
  identifier.writeUIntBE(Math.floor(mac / 0x1000000) ^ 0x020000, 0, 3);
  identifier.writeUIntBE(mac % 0x1000000, 5, 3);
  return identifier;
}

function assignedIdentifier({ assignedInterfaceId }: PppLink): Buffer | undefined {
  const identifier = assignedInterfaceId ? Buffer.from(assignedInterfaceId, 'hex') : undefined;
  return identifier?.equals(GATEWAY_INTERFACE_ID) ? undefined : identifier;
}

function suggestion(link: PppLink): Buffer {
  return assignedIdentifier(link) ?? identifierFromMac(link.hardwareAddress);
}

export const serverIpv6cp: ControlProtocol = {
  number: Protocol.IPv6CP,

  wanted: () => [{ type: INTERFACE_ID_OPTION, value: GATEWAY_INTERFACE_ID }],

  judge(link, option) {
    if (!isInterfaceId(option)) return 'reject';
    if (isZero(option.value) || option.value.equals(GATEWAY_INTERFACE_ID)) return [...suggestion(link)];
    const assigned = assignedIdentifier(link);
    const mayInsist = (link.session.ipv6cp?.naks ?? 0) < NAKS_FOR_ASSIGNED;
    return assigned && mayInsist && !assigned.equals(option.value) ? [...assigned] : 'ack';
  },

  // A peer that leaves the option out again lacks it, and may not be asked a second time.
  required: (link) => (link.session.ipv6cp?.naks ? undefined : { type: INTERFACE_ID_OPTION, value: suggestion(link) }),

  adopt({ session }, options) {
    session.interfaceId = options[0]?.value.toString('hex') ?? '';
  },

  // Section 4.1 would have us take the peer's suggestion, but the gateway is fe80::1 on every link.
  takeHint: () => false,
};

export const clientIpv6cp: ControlProtocol = {
  number: Protocol.IPv6CP,

  wanted({ session, hardwareAddress }) {
    session.interfaceId ||= identifierFromMac(hardwareAddress).toString('hex');
    return [{ type: INTERFACE_ID_OPTION, value: Buffer.from(session.interfaceId, 'hex') }];
  },

  judge: (_, option) => (isInterfaceId(option) && !isZero(option.value) ? 'ack' : 'reject'),

  takeHint({ session }, hint) {
    if (!isInterfaceId(hint) || isZero(hint.value)) return false;
    session.interfaceId = hint.value.toString('hex');
    return true;
  },
};
