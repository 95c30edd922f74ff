import ipaddr from 'ipaddr.js';
import { fillUrl, HTTP_PORT, redirect } from '../../protocols/http/redirect.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import { decodeSegment } from '../../protocols/ip/tcp-segment.ts';
import { nameOf, type Session } from './access-session.ts';

/** The answer to a packet for port 80, which the data path leaves to the worker only if the session's filter denies it. */
export function answerWeb(session: Session, packet: Buffer, portal: string): Buffer | undefined {
  const segment = portal ? decodeSegment(packet) : undefined;
  if (segment?.destinationPort !== HTTP_PORT) return undefined;
  const address = ipaddr.fromByteArray([...segment.source]).toString();
  return redirect(segment, fillUrl(portal, { user: nameOf(session), address, mac: formatMac(session.mac) }));
}
