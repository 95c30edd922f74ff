import type { DiscoveryReason } from '../../proto/agreed/session-reasons.ts';
import { vlanKey } from '../../protocols/ip/vlan.ts';
import type { Random } from '../../protocols/random.ts';
import type { Origin, Session } from './access-session.ts';
import type { Dispatcher } from './dispatcher.ts';
import { RateTable } from './rate-table.ts';
import type { ServedSessions } from './served-sessions.ts';
import type { Settings } from './settings.ts';
import type { Subscriber } from './subscriber.ts';

const SECOND = 1000;
const MINUTE = 60_000;
/** Longer than a login takes that loses one frame. */
const STALLED_MS = 5000;
/** How many of the oldest logins are looked at for one that has stalled. */
const STALL_SEARCH = 8;

export interface AdmissionParts {
  readonly settings: Settings;
  readonly served: ServedSessions;
  readonly dispatcher: Dispatcher;
  readonly random: Random;
}

/** The limits on what the access link may ask of this worker. */
export class Admission {
  readonly #parts: AdmissionParts;
  readonly #discoveryByMac: RateTable;
  readonly #discoveryByVlan: RateTable;
  readonly #failuresByMac: RateTable;
  readonly #failuresByVlan: RateTable;

  constructor(parts: AdmissionParts) {
    this.#parts = parts;
    this.#discoveryByMac = new RateTable(parts.random, 14, SECOND);
    this.#discoveryByVlan = new RateTable(parts.random, 12, SECOND);
    this.#failuresByMac = new RateTable(parts.random, 14, MINUTE);
    this.#failuresByVlan = new RateTable(parts.random, 12, MINUTE);
    this.configure();
  }

  configure(): void {
    const { limits } = this.#parts.settings.server;
    this.#discoveryByMac.limit = limits.discoveryPerMacPerSecond;
    this.#discoveryByVlan.limit = limits.discoveryPerVlanPerSecond;
    this.#failuresByMac.limit = limits.failedLoginsPerMacPerMinute;
    this.#failuresByVlan.limit = limits.failedLoginsPerVlanPerMinute;
  }

  /** For any request for a session. The MAC pays first, so that one loud subscriber does not spend its neighbours' share. */
  screenSender(frame: Origin, now: number): DiscoveryReason | undefined {
    if (!this.#discoveryByMac.take(frame.source, now)) return 'mac_rate';
    if (!this.#parts.settings.servesVlans(frame.vlans)) return 'vlan_not_served';
    return this.lockout(frame.source, frame.vlans, now);
  }

  /** Only these are charged to their VLAN, or a flood of them would stop the logins that have their offer. */
  screenBroadcast(frame: Origin, now: number): DiscoveryReason | undefined {
    return (
      this.screenSender(frame, now) ?? (this.#discoveryByVlan.take(vlanKey(frame.vlans), now) ? undefined : 'vlan_rate')
    );
  }

  lockout(mac: number, vlans: readonly number[], now: number): DiscoveryReason | undefined {
    if (!this.#failuresByMac.allows(mac, now)) return 'mac_locked_out';
    return this.#failuresByVlan.allows(vlanKey(vlans), now) ? undefined : 'vlan_locked_out';
  }

  countGuess({ mac, vlans }: Session, now: number): void {
    this.#failuresByMac.take(mac, now);
    this.#failuresByVlan.take(vlanKey(vlans), now);
  }

  /** Why no login can start now. Logins in progress come first, but one that has stalled gives up its place. */
  makeRoom(mac: number, vlans: readonly number[], now: number): DiscoveryReason | undefined {
    const { served, settings } = this.#parts;
    const { sessionsPerMac, pendingLoginsPerVlan, pendingLoginsPerWorker } = settings.server.limits;
    if (served.firstOfMac(mac) && !this.#roomAmong(this.#pendingOf(mac), sessionsPerMac, now)) return 'mac_busy';
    if (!this.#roomAmong(served.pendingOn(vlanKey(vlans)), pendingLoginsPerVlan, now)) return 'vlan_busy';
    return this.#roomAmong(served.pending, pendingLoginsPerWorker, now) ? undefined : 'worker_busy';
  }

  /** Asked once a login has replaced its stale session, so that a limit of one still allows a redial. */
  hasAllSessions({ mac, vlans }: Session): boolean {
    const { served, settings } = this.#parts;
    const { sessionsPerMac, sessionsPerVlan } = settings.server.limits;
    let ofMac = 0;
    for (let other = served.firstOfMac(mac); other; other = other.nextOfMac) if (other.session.grant) ofMac++;
    return reached(ofMac, sessionsPerMac) || reached(served.provenOn(vlanKey(vlans)), sessionsPerVlan);
  }

  #pendingOf(mac: number): Set<Subscriber> {
    const oldestFirst: Subscriber[] = [];
    for (let other = this.#parts.served.firstOfMac(mac); other; other = other.nextOfMac) {
      if (!other.online) oldestFirst.unshift(other);
    }
    return new Set(oldestFirst);
  }

  #roomAmong(logins: ReadonlySet<Subscriber> | undefined, limit: number, now: number): boolean {
    if (!logins || !reached(logins.size, limit)) return true;
    let looked = 0;
    for (const login of logins) {
      if (now - login.residence.startedAt < STALLED_MS || ++looked > STALL_SEARCH) break;
      // It waits for RADIUS, which is no fault of the subscriber's.
      if (login.access.stage === 'check') continue;
      this.#parts.dispatcher.end(login, 'login_stalled', 'immediate');
      return true;
    }
    return false;
  }
}

function reached(count: number, limit: number): boolean {
  return limit !== 0 && count >= limit;
}
