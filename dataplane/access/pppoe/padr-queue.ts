import type { DiscoveryReason } from '../../../proto/agreed/session-reasons.ts';
import type { Cancel, Scheduler } from '../../../proto/time/scheduler.ts';
import { vlanKey } from '../../../protocols/ip/vlan.ts';
import type { Call } from '../../../protocols/pppoe/call.ts';
import type { SessionStats } from '../../../telemetry/metrics/sessions.ts';
import type { GroupChoice } from '../../groups/group.ts';
import type { Admission } from '../../sessions/admission.ts';
import type { Failures } from '../../sessions/failures.ts';
import type { SessionTable } from '../../sessions/session-table.ts';
import type { Settings } from '../../sessions/settings.ts';

const MAX_WAITING = 32_768;
/** So many may wait on a VLAN for each login that may be in progress there. */
const WAITING_PER_PLACE = 8;
/** After this long without a repeat of its PADR, a subscriber has probably started over. */
const PATIENCE_MS = 8000;
const LOOK_MS = 10;
const CALLS_PER_LOOK = 512;

interface WaitingPadr {
  readonly busy: DiscoveryReason;
  table: SessionTable;
  call: Call;
  heardAt: number;
}

export interface PadrParts {
  readonly settings: Settings;
  readonly groups: GroupChoice;
  readonly stats: SessionStats;
  readonly failures: Failures;
  readonly admission: Admission;
  readonly scheduler: Scheduler;
  begin(table: SessionTable, call: Call, sessionId: number, now: number): void;
}

/**
 * Turns PADRs into sessions. While the limits on logins in progress are reached they wait here, in bounded memory:
 * a router whose PADR is dropped backs off, and the worker would stand idle with a town still offline.
 */
export class PadrQueue {
  readonly #parts: PadrParts;
  /** By VLAN and then by MAC, oldest first. */
  readonly #waiting = new Map<number, Map<number, WaitingPadr>>();
  #size = 0;
  #stopLooking: Cancel | undefined;

  constructor(parts: PadrParts) {
    this.#parts = parts;
  }

  /** Why a PADR from this subscriber could neither start a login nor wait for its turn. */
  obstacle(mac: number, vlans: readonly number[], now: number): DiscoveryReason | undefined {
    const busy = this.#parts.admission.makeRoom(mac, vlans, now);
    return busy && this.#mayWait(busy, vlans) ? undefined : busy;
  }

  take(table: SessionTable, call: Call, now: number): void {
    const vlan = vlanKey(call.vlans);
    const waiting = this.#waiting.get(vlan);
    const repeated = waiting?.get(call.mac);
    if (repeated) return void Object.assign(repeated, { table, call, heardAt: now });
    const busy = this.#parts.admission.makeRoom(call.mac, call.vlans, now);
    if (!busy) return this.#begin(table, call, now);
    if (!this.#mayWait(busy, call.vlans)) return this.#turnAway(call, busy, now);
    this.#waiting.set(
      vlan,
      (waiting ?? new Map<number, WaitingPadr>()).set(call.mac, { busy, table, call, heardAt: now }),
    );
    this.#size++;
    this.#stopLooking ??= this.#parts.scheduler.every(LOOK_MS, () => this.#look());
  }

  close(): void {
    this.#stopLooking?.();
    this.#stopLooking = undefined;
  }

  #mayWait(busy: DiscoveryReason, vlans: readonly number[]): boolean {
    const room = this.#parts.settings.server.limits.pendingLoginsPerVlan * WAITING_PER_PLACE || MAX_WAITING;
    return busy !== 'mac_busy' && this.#size < MAX_WAITING && (this.#waiting.get(vlanKey(vlans))?.size ?? 0) < room;
  }

  #look(): void {
    const now = this.#parts.scheduler.now();
    let budget = CALLS_PER_LOOK;
    // Each VLAN that is looked at goes to the back, so that none starves another.
    for (const [vlan, waiting] of this.#waiting.entries().take(CALLS_PER_LOOK).toArray()) {
      if (budget <= 0) break;
      for (const [mac, padr] of waiting) {
        const stale = now - padr.heardAt > PATIENCE_MS;
        if (budget <= 0 || (!stale && this.#parts.admission.makeRoom(mac, padr.call.vlans, now))) break;
        budget--;
        waiting.delete(mac);
        this.#size--;
        if (stale) this.#turnAway(padr.call, padr.busy, now);
        else this.#begin(padr.table, padr.call, now);
      }
      this.#waiting.delete(vlan);
      if (waiting.size > 0) this.#waiting.set(vlan, waiting);
    }
    if (this.#size === 0) this.close();
  }

  #begin(table: SessionTable, call: Call, now: number): void {
    const { groups, stats, begin } = this.#parts;
    const sessionId = table.active && groups.admits(table.group) ? table.nextId() : undefined;
    if (sessionId === undefined) return this.#turnAway(call, 'no_capacity', now);
    stats.discovery.add('pads');
    begin(table, call, sessionId, now);
  }

  #turnAway({ mac, vlans, circuitId }: Call, reason: DiscoveryReason, now: number): void {
    this.#parts.failures.ofDiscovery({ source: mac, vlans }, reason, now, circuitId);
  }
}
