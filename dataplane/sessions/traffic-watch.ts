import type { PresentRates } from '../../proto/generated/index.ts';
import type { Cancel, Scheduler } from '../../proto/time/scheduler.ts';
import { vlanIds } from '../../protocols/ip/vlan.ts';
import { countVlanBytes } from '../../telemetry/metrics/vlan-traffic.ts';
import { COUNTER_RUN_LENGTH } from '../forwarding/forwarder.ts';
import { collectGroupDrops, saveDrops } from './drops.ts';
import type { ServedSessions } from './served-sessions.ts';
import type { SessionTable } from './session-table.ts';
import type { Sample, Subscriber } from './subscriber.ts';

/** Each group is looked at in one of so many turns, so that no turn takes long. */
const TURNS = 10;
const TURN_MS = 500;
const LOOKS_A_SAVE = 6;

/** For a session without samples: when it is last known to have had no traffic. Undefined if it came with some. */
function startOf({ residence, table }: Subscriber): Sample | undefined {
  const known = table.look.made || residence.onlineAt >= table.look.at;
  return known ? { at: Math.max(residence.onlineAt, table.look.at), bytesIn: 0, bytesOut: 0 } : undefined;
}

export function presentRates(subscriber: Subscriber, now: number): PresentRates | null {
  const since = subscriber.samples?.older ?? startOf(subscriber);
  if (!since || !subscriber.online) return null;
  const usage = subscriber.usage();
  const seconds = Math.max(1, (now - since.at) / 1000);
  const rate = (field: 'bytesIn' | 'bytesOut'): number =>
    Math.round((8 * Math.max(0, usage[field] - since[field])) / seconds);
  return { upload: rate('bytesIn'), download: rate('bytesOut') };
}

/** Samples the traffic and the drops of the sessions that this worker serves. */
export class TrafficWatch {
  readonly #stop: Cancel;
  #turns = 0;

  constructor(served: ServedSessions, scheduler: Scheduler) {
    this.#stop = scheduler.every(TURN_MS, () => {
      const turn = this.#turns++;
      for (const table of served.tables.values()) {
        if (table.size === 0 || table.group.id % TURNS !== turn % TURNS) continue;
        sample(table, scheduler.now());
        collectGroupDrops(table, scheduler.now());
        if (table.group.id % (TURNS * LOOKS_A_SAVE) === turn % (TURNS * LOOKS_A_SAVE)) saveDrops(table);
      }
    });
  }

  close(): void {
    this.#stop();
  }
}

function sample(table: SessionTable, at: number): void {
  const runs = table.group.forwarding.readCounters(false);
  for (let run = 0; run < runs.length; run += COUNTER_RUN_LENGTH) {
    const [bytesIn, bytesOut] = [runs[run + 1]!, runs[run + 2]!];
    const subscriber = bytesIn + bytesOut > 0 ? table.get(runs[run]!) : undefined;
    if (!subscriber) continue;
    if (!subscriber.samples) {
      const start = startOf(subscriber) ?? { at, bytesIn, bytesOut };
      subscriber.samples = { older: { ...start }, newer: start };
    }
    const { samples } = subscriber;
    const { older: spare, newer: last } = samples;
    if (bytesIn > last.bytesIn || bytesOut > last.bytesOut)
      countVlanBytes(vlanIds(subscriber.session.vlans)[0] ?? 0, bytesIn - last.bytesIn, bytesOut - last.bytesOut);
    samples.older = last;
    samples.newer = Object.assign(spare, { at, bytesIn, bytesOut });
  }
  table.look = { at, made: true };
}
