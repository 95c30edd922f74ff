import { groupIdOf } from '../../../proto/agreed/group-mac.ts';
import { isFromCaller, isSameCall, type Call } from '../../../protocols/pppoe/call.ts';
import { BROADCAST } from '../../../protocols/ip/ethernet.ts';
import { Code, parseFrame, type Frame } from '../../../protocols/pppoe/frame.ts';
import { parseTags } from '../../../protocols/pppoe/tags.ts';
import type { Random } from '../../../protocols/random.ts';
import type { Dispatcher } from '../../sessions/dispatcher.ts';
import { RateTable } from '../../sessions/rate-table.ts';
import type { ServedSessions } from '../../sessions/served-sessions.ts';
import type { SessionTable } from '../../sessions/session-table.ts';
import type { DiscoveryParts, Offers } from './offers.ts';
import { PppoeAccessSession } from './pppoe-access-session.ts';

const PADTS_PER_SECOND = 5000;

export interface FrameParts extends DiscoveryParts {
  readonly served: ServedSessions;
  readonly dispatcher: Dispatcher;
  readonly offers: Offers;
}

/** Where each PPPoE frame from the access link goes. */
export class FrameDispatch {
  readonly #parts: FrameParts;
  readonly #padtsByMac: RateTable;
  readonly #padts: RateTable;

  constructor(parts: FrameParts, random: Random) {
    this.#parts = parts;
    this.#padtsByMac = new RateTable(random, 12, 1000, 2);
    this.#padts = new RateTable(random, 1, 1000, PADTS_PER_SECOND);
  }

  receive(bytes: Buffer): void {
    const { stats, served, settings, offers, scheduler } = this.#parts;
    const frame = parseFrame(bytes);
    if (typeof frame === 'string') return stats.drops.add(frame);
    const now = scheduler.now();
    const table = served.tables.get(groupIdOf(settings.server.macPrefix, frame.destination) ?? -1);
    if (frame.code === Code.PADI && (table || frame.destination === BROADCAST))
      return offers.receive(bytes, frame, now);
    // Only a group's owner knows all its sessions, so no other worker may answer for it, even with a PADT.
    if (!table?.group.forwarding.stillOwned()) return;

    if (frame.code === Code.Session || frame.code === Code.PADT) this.#forSession(table, bytes, frame, now);
    else if (frame.code === Code.PADR) this.#padr(table, bytes, frame, now);
    else stats.drops.add('bad_code');
  }

  #forSession(table: SessionTable, bytes: Buffer, frame: Frame, now: number): void {
    const { stats, taps, dispatcher, sender, config } = this.#parts;
    if (frame.code === Code.PADT) stats.discovery.add('padt');
    const subscriber = table.get(frame.sessionId);
    if (subscriber?.access instanceof PppoeAccessSession && isFromCaller(subscriber.access.session, frame)) {
      taps.incoming(bytes, subscriber.session);
      const link = subscriber.access.link(now, subscriber.policy);
      const malformed = link.receive(frame);
      if (malformed) stats.drops.add(malformed);
      return dispatcher.dispatch(subscriber, link.events);
    }
    taps.incoming(bytes, frame);
    // After a Terminate-Request both ends send a PADT, so the subscriber's often finds the session gone.
    if (subscriber || frame.code !== Code.PADT) stats.drops.add('unknown_session');
    if (frame.code !== Code.PADT && this.#padtsByMac.take(frame.source, now) && this.#padts.take(0, now)) {
      sender.reply(frame, config.discovery.unknownSession(frame));
    }
  }

  #padr(table: SessionTable, bytes: Buffer, frame: Frame, now: number): void {
    const { stats, taps, admission, failures, config, sender, padrQueue } = this.#parts;
    stats.discovery.add('padr');
    taps.incoming(bytes, frame);
    const limited = admission.screenSender(frame, now);
    if (limited) return failures.ofDiscovery(frame, limited, now);
    const tags = parseTags(frame.payload);
    if (typeof tags === 'string') return stats.drops.add(tags);
    const call = config.discovery.request(frame, tags, now);
    if (call === 'unknown_service') sender.reply(frame, config.discovery.serviceError(frame, tags));
    if (typeof call === 'string') return failures.ofDiscovery(frame, call, now, tags.circuitId);
    if (!this.#confirmAgain(call, now)) padrQueue.take(table, call, now);
  }

  /** False unless the call has its session already. */
  #confirmAgain(call: Call, now: number): boolean {
    const { served, stats, dispatcher } = this.#parts;
    for (let other = served.firstOfMac(call.mac); other; other = other.nextOfMac) {
      const { access } = other;
      if (!(access instanceof PppoeAccessSession)) continue;
      if (access.session.groupMac !== call.groupMac || !isSameCall(access.session, call)) continue;
      const link = access.link(now);
      link.confirm();
      stats.discovery.add('pads');
      dispatcher.dispatch(other, link.events);
      return true;
    }
    return false;
  }
}
