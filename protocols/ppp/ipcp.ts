// IPCP's options (RFC 1332), with the name servers of RFC 1877.
import { formatIpv4, parseIpv4 } from '../ip/prefix.ts';
import type { PppLink } from './link.ts';
import type { ControlProtocol, Offer } from './negotiation.ts';
import { Protocol, uint32 } from './packet.ts';

export const IpcpOption = { Address: 3, Dns1: 129, Nbns1: 130, Dns2: 131, Nbns2: 132 } as const;

/** No address travels as 0.0.0.0, which asks the peer for one. */
function offer(type: number, address: string | undefined): Offer {
  return { type, value: uint32(address ? parseIpv4(address) : 0) };
}

function assigned({ session, nameServers }: PppLink, type: number): string | undefined {
  if (type === IpcpOption.Address) return session.ipv4;
  const servers = type === IpcpOption.Dns1 || type === IpcpOption.Dns2 ? nameServers.dns : nameServers.nbns;
  if (type === IpcpOption.Dns1 || type === IpcpOption.Nbns1) return servers[0];
  return type === IpcpOption.Dns2 || type === IpcpOption.Nbns2 ? servers[1] : undefined;
}

/** A subscriber that never takes its address still gets IPCP open, and forwarding drops any other source. */
export const serverIpcp: ControlProtocol = {
  number: Protocol.IPCP,

  wanted: ({ settings: { gateway } }) => (gateway ? [offer(IpcpOption.Address, gateway)] : []),

  judge(link, { type, value }) {
    const address = assigned(link, type);
    if (!address || value.length !== 4) return 'reject';
    const right = parseIpv4(address);
    return value.readUInt32BE() === right ? 'ack' : uint32(right);
  },

  required: ({ session }) => offer(IpcpOption.Address, session.ipv4),

  takeHint: () => false,
};

export const clientIpcp: ControlProtocol = {
  number: Protocol.IPCP,

  wanted: ({ session, nameServers }) => [
    offer(IpcpOption.Address, session.ipv4),
    offer(IpcpOption.Dns1, nameServers.dns[0]),
    offer(IpcpOption.Dns2, nameServers.dns[1]),
  ],

  judge: (_, { type, value }) =>
    type === IpcpOption.Address && value.length === 4 && value.readUInt32BE() !== 0 ? 'ack' : 'reject',

  takeHint({ session, nameServers }, { type, value }) {
    if (value.length !== 4) return false;
    const address = formatIpv4(value.readUInt32BE());
    const [first = '', second] = nameServers.dns;
    if (type === IpcpOption.Address) session.ipv4 = address;
    else if (type === IpcpOption.Dns2) nameServers.dns = [first, address];
    else nameServers.dns = second ? [address, second] : [address];
    return true;
  },

  forgo: (_, type) => type !== IpcpOption.Address,
};
