import { gatewayNow } from '../../../proto/clock.ts';
import type { DiscoveryReason } from '../../../proto/session-reasons.ts';
import type { Call } from '../../../protocols/pppoe/call.ts';
import { vlanKey } from '../../../protocols/pppoe/frame.ts';
import type { Context } from '../../sessions/context.ts';
import type { SessionTable } from '../../sessions/session-table.ts';

const MAX_WAITING = 32_768;
/** So many may wait on a VLAN for each login that may be in progress there. */
const WAITING_PER_PLACE = 8;
/** After this long without a repeat of its PADR, a subscriber has probably started over. */
const PATIENCE_MS = 8000;
const LOOK_MS = 10;
const CALLS_PER_LOOK = 512;

interface Caller {
  readonly busy: DiscoveryReason;
  table: SessionTable;
  call: Call;
  heardAt: number;
}

/**
 * Turns PADRs into sessions. While the limits on logins in progress are reached they wait here, in bounded memory:
 * a router whose PADR is dropped backs off, and the worker would stand idle with a town still offline.
 */
export class PadrQueue {
  readonly #context: Context;
  /** By VLAN and then by MAC, oldest first. */
  readonly #waiting = new Map<number, Map<number, Caller>>();
  #size = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(context: Context) {
    this.#context = context;
  }

  /** Why a PADR from this subscriber could neither start a login nor wait for its turn. */
  obstacle(mac: number, vlans: readonly number[], now: number): DiscoveryReason | undefined {
    const busy = this.#context.admission.makeRoom(mac, vlans, now);
    return busy && this.#mayWait(busy, vlans) ? undefined : busy;
  }

  take(table: SessionTable, call: Call, now: number): void {
    const vlan = vlanKey(call.vlans);
    const waiting = this.#waiting.get(vlan);
    const repeated = waiting?.get(call.mac);
    if (repeated) return void Object.assign(repeated, { table, call, heardAt: now });
    const busy = this.#context.admission.makeRoom(call.mac, call.vlans, now);
    if (!busy) return this.#begin(table, call, now);
    if (!this.#mayWait(busy, call.vlans)) return this.#turnAway(call, busy, now);
    this.#waiting.set(vlan, (waiting ?? new Map<number, Caller>()).set(call.mac, { busy, table, call, heardAt: now }));
    this.#size++;
    this.#timer ??= setInterval(() => this.#look(), LOOK_MS);
  }

  close(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #mayWait(busy: DiscoveryReason, vlans: readonly number[]): boolean {
    const room = this.#context.settings.limits.pendingLoginsPerVlan * WAITING_PER_PLACE || MAX_WAITING;
    return busy !== 'mac_busy' && this.#size < MAX_WAITING && (this.#waiting.get(vlanKey(vlans))?.size ?? 0) < room;
  }

  #look(): void {
    const now = gatewayNow();
    let budget = CALLS_PER_LOOK;
    // Each VLAN that is looked at goes to the back, so that none starves another.
    for (const [vlan, waiting] of this.#waiting.entries().take(CALLS_PER_LOOK).toArray()) {
      if (budget <= 0) break;
      for (const [mac, caller] of waiting) {
        const stale = now - caller.heardAt > PATIENCE_MS;
        if (budget <= 0 || (!stale && this.#context.admission.makeRoom(mac, caller.call.vlans, now))) break;
        budget--;
        waiting.delete(mac);
        this.#size--;
        if (stale) this.#turnAway(caller.call, caller.busy, now);
        else this.#begin(caller.table, caller.call, now);
      }
      this.#waiting.delete(vlan);
      if (waiting.size > 0) this.#waiting.set(vlan, waiting);
    }
    if (this.#size === 0) this.close();
  }

  #begin(table: SessionTable, call: Call, now: number): void {
    const { groups, stats, lifecycle } = this.#context;
    const sessionId = table.active && groups.admits(table.group) ? table.nextId() : undefined;
    if (sessionId === undefined) return this.#turnAway(call, 'no_capacity', now);
    stats.discovery.add('pads');
    lifecycle.begin(table, call, sessionId, now);
  }

  #turnAway({ mac, vlans, circuitId }: Call, reason: DiscoveryReason, now: number): void {
    this.#context.failures.ofDiscovery({ source: mac, vlans }, reason, now, circuitId);
  }
}
