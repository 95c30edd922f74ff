import type { Limits } from '../../proto/generated/index.ts';
import type { DiscoveryReason } from '../../proto/session-reasons.ts';
import type { Session } from '../../protocols/ppp/state.ts';
import { vlanKey, type Envelope } from '../../protocols/pppoe/frame.ts';
import type { Context } from './context.ts';
import { RateTable } from './rate-table.ts';
import type { Subscriber } from './subscriber.ts';

const SECOND = 1000;
const MINUTE = 60_000;
/** Longer than a login takes that loses one frame. */
const STALLED_MS = 5000;
/** How many of the oldest logins are looked at for one that has stalled. */
const STALL_SEARCH = 8;
const PADTS_PER_SECOND = 5000;

/** The limits on what the access link may ask of this worker. */
export class Admission {
  readonly #context: Context;
  readonly #discoveryByMac = new RateTable(14, SECOND);
  readonly #discoveryByVlan = new RateTable(12, SECOND);
  readonly #failuresByMac = new RateTable(14, MINUTE);
  readonly #failuresByVlan = new RateTable(12, MINUTE);
  readonly #padtsByMac = new RateTable(12, SECOND, 2);
  readonly #padts = new RateTable(1, SECOND, PADTS_PER_SECOND);

  constructor(context: Context) {
    this.#context = context;
  }

  configure(limits: Limits): void {
    this.#discoveryByMac.limit = limits.discoveryPerMacPerSecond;
    this.#discoveryByVlan.limit = limits.discoveryPerVlanPerSecond;
    this.#failuresByMac.limit = limits.failedLoginsPerMacPerMinute;
    this.#failuresByVlan.limit = limits.failedLoginsPerVlanPerMinute;
  }

  /** For a PADI or a PADR. The MAC pays first, so that one loud subscriber does not spend its neighbours' share. */
  screenSender(frame: Envelope, now: number): DiscoveryReason | undefined {
    if (!this.#discoveryByMac.take(frame.source, now)) return 'mac_rate';
    if (!this.#context.settings.servesVlans(frame.vlans)) return 'vlan_not_served';
    return this.lockout(frame.source, frame.vlans, now);
  }

  /** A PADR is not charged to its VLAN: a flood of PADIs would then stop the logins that have their offer. */
  screenPadi(frame: Envelope, now: number): DiscoveryReason | undefined {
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

  allowsPadt(mac: number, now: number): boolean {
    return this.#padtsByMac.take(mac, now) && this.#padts.take(0, now);
  }

  /** Why no login can start now. Logins in progress come first, but one that has stalled gives up its place. */
  makeRoom(mac: number, vlans: readonly number[], now: number): DiscoveryReason | undefined {
    const { roster, settings } = this.#context;
    const { sessionsPerMac, pendingLoginsPerVlan, pendingLoginsPerWorker } = settings.limits;
    if (roster.firstOfMac(mac) && !this.#roomAmong(this.#pendingOf(mac), sessionsPerMac, now)) return 'mac_busy';
    if (!this.#roomAmong(roster.pendingOn(vlanKey(vlans)), pendingLoginsPerVlan, now)) return 'vlan_busy';
    return this.#roomAmong(roster.pending, pendingLoginsPerWorker, now) ? undefined : 'worker_busy';
  }

  /** Asked once a login has replaced its stale session, so that a limit of one still allows a redial. */
  hasAllSessions({ mac, vlans }: Session): boolean {
    const { roster, settings } = this.#context;
    const { sessionsPerMac, sessionsPerVlan } = settings.limits;
    let ofMac = 0;
    for (let other = roster.firstOfMac(mac); other; other = other.nextOfMac) if (other.session.grant) ofMac++;
    return reached(ofMac, sessionsPerMac) || reached(roster.provenOn(vlanKey(vlans)), sessionsPerVlan);
  }

  #pendingOf(mac: number): Set<Subscriber> {
    const oldestFirst: Subscriber[] = [];
    for (let other = this.#context.roster.firstOfMac(mac); other; other = other.nextOfMac) {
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
      if (login.session.verifier.stage === 'Checking') continue;
      this.#context.lifecycle.end(login, 'login_stalled', 'immediate');
      return true;
    }
    return false;
  }
}

function reached(count: number, limit: number): boolean {
  return limit !== 0 && count >= limit;
}
