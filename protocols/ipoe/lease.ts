// A session's DHCP server (RFC 2131 section 4.3). It has one address to give: the session's.
import { addressOf, type Message, MessageType, Option, wordOf } from '../dhcp/message.ts';
import { grant, type HostSettings, nak } from '../dhcp/reply.ts';
import { parseIpv4 } from '../ip/prefix.ts';
import { type IpoeLink, isOnline, isUp } from './link.ts';
import { askByArp } from './probe.ts';

/** Returns the type of the answer, if there is one. */
export function serveDhcp(link: IpoeLink, message: Message, host: HostSettings): number | undefined {
  const { session, settings } = link;
  const { gateway } = settings;
  if (!session.ipv4 || !gateway) return undefined;
  const address = parseIpv4(session.ipv4);
  const server = wordOf(message, Option.serverId);
  const isOurs = addressOf(message) === address;
  const give = (opens: boolean): void => {
    const leaseSeconds = Math.floor(settings.leaseMs / 1000);
    const binding = { address, gateway, leaseSeconds, prefixLength: settings.prefixLengthOf(address) };
    link.send('ipv4', grant(message, binding, host), opens);
  };

  // Every worker has the same identifier, so an offer of another address may have been a sibling's, and earns no NAK.
  if (server !== 0 && (server !== gateway || (message.type === MessageType.request && !isOurs))) {
    if (message.type === MessageType.request && !isOnline(session)) link.close('other_server');
  } else if (message.type === MessageType.discover) {
    give(false);
    return MessageType.offer;
  } else if (message.type === MessageType.request && !isOurs) {
    link.send('ipv4', nak(message, gateway));
    return MessageType.nak;
  } else if (message.type === MessageType.request) {
    const resumes = server === 0 && !isUp(session, 'ipv4');
    link.open('ipv4');
    give(true);
    // A host that kept its address may still know the gateway by another group's MAC.
    if (resumes) askByArp(link);
    return MessageType.ack;
  } else if (isOurs && message.type === MessageType.inform) {
    give(false);
    return MessageType.ack;
  } else if (isOurs && message.type === MessageType.release) link.endLease('lease_released');
  else if (isOurs && message.type === MessageType.decline) link.close('address_declined');
  return undefined;
}
