// Asks a silent host for a sign of life. The data path notes the answer.
import { encodeArp, Operation } from '../ip/arp.ts';
import { parseIpv4 } from '../ip/prefix.ts';
import { neighbourSolicitation } from '../nd/router.ts';
import { type IpoeLink, isUp } from './link.ts';

export function askByArp(link: IpoeLink): void {
  const { groupMac: senderMac, mac: targetMac, ipv4 } = link.session;
  const sender = link.settings.gateway;
  link.send('arp', encodeArp({ operation: Operation.request, senderMac, sender, targetMac, target: parseIpv4(ipv4) }));
}

/** A host with both families is asked in both only once a question has gone unanswered. */
export function probe(link: IpoeLink): void {
  const { session } = link;
  const { linkLocal } = session.ipoe;
  const byArp = isUp(session, 'ipv4');
  if (byArp) askByArp(link);
  if (linkLocal && (!byArp || session.unansweredEchoes > 1))
    link.send('ipv6', neighbourSolicitation(Buffer.from(linkLocal, 'latin1'), session.groupMac));
}
