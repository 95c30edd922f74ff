// IPCP's options (RFC 1332), with the name servers of RFC 1877.
import { formatIpv4, parseIpv4 } from '../ip/prefix.ts';
import type { Link } from './host.ts';
import type { ControlProtocol, Offer } from './negotiation.ts';
import { Protocol, uint32 } from './packet.ts';

export const IpcpOption = { Address: 3, Dns1: 129, Nbns1: 130, Dns2: 131, Nbns2: 132 } as const;

/** No address travels as 0.0.0.0, which asks the peer for one. */
function offer(type: number, address: string | undefined): Offer {
  return { type, value: uint32(address ? parseIpv4(address) : 0) };
}

function assigned({ session, host }: Link, type: number): string | undefined {
  if (type === IpcpOption.Address) return session.ipv4;
  const list = type === IpcpOption.Dns1 || type === IpcpOption.Dns2 ? 'dns' : 'nbns';
  const servers = session.grant?.[list]?.length ? session.grant[list] : host.settings.ipv4?.[list];
  if (type === IpcpOption.Dns1 || type === IpcpOption.Nbns1) return servers?.[0];
  return type === IpcpOption.Dns2 || type === IpcpOption.Nbns2 ? servers?.[1] : undefined;
}

/** A subscriber that never takes its address still gets IPCP open, and forwarding drops any other source. */
export const serverIpcp: ControlProtocol = {
  number: Protocol.IPCP,

  wanted({ host }) {
    const gateway = host.settings.ipv4?.gateway;
    return gateway ? [offer(IpcpOption.Address, gateway)] : [];
  },

  judge(link, { type, value }) {
    const address = assigned(link, type);
    if (!address || value.length !== 4) return 'reject';
    const right = parseIpv4(address);
    return value.readUInt32BE() === right ? 'ack' : uint32(right);
  },

  required: ({ session }) => offer(IpcpOption.Address, session.ipv4),

  takeHint: () => false,
};

/** A client keeps the name servers that it learns in its grant. */
export const clientIpcp: ControlProtocol = {
  number: Protocol.IPCP,

  wanted: ({ session }) => [
    offer(IpcpOption.Address, session.ipv4),
    offer(IpcpOption.Dns1, session.grant?.dns?.[0]),
    offer(IpcpOption.Dns2, session.grant?.dns?.[1]),
  ],

  judge: (_, { type, value }) =>
    type === IpcpOption.Address && value.length === 4 && value.readUInt32BE() !== 0 ? 'ack' : 'reject',

  takeHint({ session }, { type, value }) {
    if (value.length !== 4) return false;
    const address = formatIpv4(value.readUInt32BE());
    const [first = '', second] = session.grant?.dns ?? [];
    if (type === IpcpOption.Address) session.ipv4 = address;
    else if (type === IpcpOption.Dns2) session.grant = { dns: [first, address] };
    else session.grant = { dns: second ? [address, second] : [address] };
    return true;
  },

  forgo: (_, type) => type !== IpcpOption.Address,
};
