// When a worker inspects its node. An inspection asks the kernel for its networking lock, which a driver may hold for
// seconds while it resets a port. So that wait, and the resets that the worker itself causes, are off the event loop.
import { setTimeout as sleep } from 'node:timers/promises';
import { networkingLockFreed } from '../../native/links.ts';

// Settings and offloads change without notice.
const INTERVAL_MS = { settled: 10_000, waiting: 1000, afterNews: 200 };
/** The node's other workers have had the same news, and must be through their inspections before a reset begins. */
const RESET_DELAY_MS = 300;

export class InspectionSchedule {
  readonly #inspect: () => void;
  #inspectedAt = 0;
  #news = false;
  #state: 'idle' | 'waiting' | 'resetting' | 'stopped' = 'idle';

  constructor(inspect: () => void) {
    this.#inspect = inspect;
  }

  /** Inspects before it returns, unless a port is being reset. */
  now(): void {
    this.#news = this.#state === 'resetting';
    if (this.#news || this.#state === 'stopped') return;
    this.#inspectedAt = performance.now();
    this.#inspect();
  }

  soon(): void {
    this.#news = true;
    if (performance.now() - this.#inspectedAt > INTERVAL_MS.afterNews) this.#whenUnlocked();
  }

  tick(settled: boolean): void {
    const due = performance.now() - this.#inspectedAt > INTERVAL_MS[settled ? 'settled' : 'waiting'];
    if (due || this.#news) this.#whenUnlocked();
  }

  /** Runs a job that resets a port, and inspects again afterwards. */
  async reset(job: () => Promise<unknown>): Promise<void> {
    this.#state = 'resetting';
    try {
      await sleep(RESET_DELAY_MS);
      if (this.#state === 'resetting') await job();
    } finally {
      if (this.#state === 'resetting') this.#state = 'idle';
      this.soon();
    }
  }

  stop(): void {
    this.#state = 'stopped';
  }

  #whenUnlocked(): void {
    if (this.#state !== 'idle') return;
    this.#state = 'waiting';
    const proceed = (): void => {
      if (this.#state !== 'waiting') return;
      this.#state = 'idle';
      this.now();
    };
    networkingLockFreed().then(proceed, proceed);
  }
}
