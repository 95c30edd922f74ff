// Where each frame from the access link goes.
import { gatewayNow } from '../../../proto/clock.ts';
import { groupIdOf } from '../../../proto/group-mac.ts';
import { receive } from '../../../protocols/ppp/session.ts';
import { isFromCaller, isSameCall, padsFrame, type Call } from '../../../protocols/pppoe/call.ts';
import { BROADCAST, Code, parseFrame, type Frame } from '../../../protocols/pppoe/frame.ts';
import { parseTags } from '../../../protocols/pppoe/tags.ts';
import type { Context } from '../../sessions/context.ts';
import type { SessionTable } from '../../sessions/session-table.ts';
import type { Subscriber } from '../../sessions/subscriber.ts';
import type { Offers } from './offers.ts';

export function receiveFrame(context: Context, offers: Offers, bytes: Buffer): void {
  const { stats, roster, settings } = context;
  const frame = parseFrame(bytes);
  if (typeof frame === 'string') return stats.drops.add(frame);
  const now = gatewayNow();
  const table = roster.tables.get(groupIdOf(settings.server.macPrefix, frame.destination) ?? -1);
  if (frame.code === Code.PADI && (table || frame.destination === BROADCAST)) return offers.receive(bytes, frame, now);
  // Only a group's owner knows all its sessions, so no other worker may answer for it, even with a PADT.
  if (!table?.group.forwarding.stillOwned()) return;

  if (frame.code === Code.Session || frame.code === Code.PADT) receiveForSession(context, table, bytes, frame, now);
  else if (frame.code === Code.PADR) receivePadr(context, table, bytes, frame, now);
  else stats.drops.add('bad_code');
}

function reply({ taps, port }: Context, frame: Buffer): void {
  taps.outgoing(frame);
  port.send(frame);
}

function receiveForSession(context: Context, table: SessionTable, bytes: Buffer, frame: Frame, now: number): void {
  const { stats, lifecycle, taps } = context;
  if (frame.code === Code.PADT) stats.discovery.add('padt');
  const subscriber = table.get(frame.sessionId);
  if (!subscriber || !isFromCaller(subscriber.session, frame)) {
    taps.incoming(bytes, frame);
    // After a Terminate-Request both ends send a PADT, so the subscriber's often finds the session gone.
    if (subscriber || frame.code !== Code.PADT) stats.drops.add('unknown_session');
    if (frame.code !== Code.PADT && context.admission.allowsPadt(frame.source, now)) {
      reply(context, context.settings.discovery.unknownSession(frame));
    }
    return;
  }
  taps.incoming(bytes, frame, subscriber.session);
  const malformed = receive(subscriber.session, frame, now, lifecycle);
  if (malformed) stats.drops.add(malformed);
  lifecycle.reschedule(subscriber);
}

function receivePadr(context: Context, table: SessionTable, bytes: Buffer, frame: Frame, now: number): void {
  const { stats, admission, failures, settings, lifecycle } = context;
  stats.discovery.add('padr');
  context.taps.incoming(bytes, frame);
  const limited = admission.screenSender(frame, now);
  if (limited) return failures.ofDiscovery(frame, limited, now);
  const tags = parseTags(frame.payload);
  if (typeof tags === 'string') return stats.drops.add(tags);
  const call = settings.discovery.request(frame, tags, now);
  if (call === 'unknown_service') reply(context, settings.discovery.serviceError(frame, tags));
  if (typeof call === 'string') return failures.ofDiscovery(frame, call, now, tags.circuitId);

  const repeated = sessionOfCall(context, call);
  if (repeated) {
    stats.discovery.add('pads');
    const { session } = repeated;
    return lifecycle.send(session, padsFrame(session, session.sessionId, settings.link.controlPriority));
  }
  context.padrQueue.take(table, call, now);
}

function sessionOfCall({ roster }: Context, call: Call): Subscriber | undefined {
  let other = roster.firstOfMac(call.mac);
  while (other && !(other.session.groupMac === call.groupMac && isSameCall(other.session, call)))
    other = other.nextOfMac;
  return other;
}
