// A session's dropped packets. The data path counts them, and they are moved into the record, which travels.
import type { SessionTable } from './session-table.ts';
import type { Subscriber } from './subscriber.ts';

export function collectDrops({ table, session, residence }: Subscriber, now: number): void {
  for (const [reason, packets] of Object.entries(table.group.forwarding.takeDrops(session.sessionId))) {
    const before = residence.drops.find((drop) => drop.reason === reason);
    const after = { reason, packets: packets + (before?.packets ?? 0), lastAt: now };
    residence.drops = [...residence.drops.filter((drop) => drop !== before), after];
    table.unsavedDrops.add(session.sessionId);
  }
}

export function collectGroupDrops(table: SessionTable, now: number): void {
  for (const sessionId of table.group.forwarding.droppers()) {
    const subscriber = table.get(sessionId);
    if (subscriber) collectDrops(subscriber, now);
  }
}

/** Tells the standby. */
export function saveDrops(table: SessionTable): void {
  for (const sessionId of table.unsavedDrops) table.get(sessionId)?.changed();
  table.unsavedDrops.clear();
}
