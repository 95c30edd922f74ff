import type { SessionTable, Traffic } from './session-table.ts';

/** The bytes forwarded for sessions while this worker served them. The total never falls. */
export class TrafficMeter {
  readonly #counted = new Map<SessionTable, Traffic>();
  readonly #total: Traffic = { bytesIn: 0, bytesOut: 0 };

  start(table: SessionTable): void {
    this.#counted.set(table, table.traffic());
  }

  stop(table: SessionTable): void {
    this.#update(table);
    this.#counted.delete(table);
  }

  read(): Traffic {
    for (const table of this.#counted.keys()) this.#update(table);
    return { ...this.#total };
  }

  #update(table: SessionTable): void {
    const counted = this.#counted.get(table)!;
    const current = table.traffic();
    for (const direction of ['bytesIn', 'bytesOut'] as const) {
      const gained = Math.max(0, current[direction] - counted[direction]);
      this.#total[direction] += gained;
      counted[direction] += gained;
    }
  }
}
