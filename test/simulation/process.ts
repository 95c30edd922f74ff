import type { Scheduler } from '../../proto/time/scheduler.ts';
import type { Clock } from './clock.ts';

/** A program in virtual time. Its timers wait while it is frozen, and die with it. */
export class Process implements Scheduler {
  state: 'running' | 'frozen' | 'dead' = 'running';
  readonly #clock: Clock;
  #overdue: (() => void)[] = [];

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  now() {
    return Math.floor(this.#clock.now);
  }

  steadyNow() {
    return this.#clock.now;
  }

  after(ms: number, task: () => void) {
    let cancelled = false;
    const run = () => {
      if (cancelled) return;
      if (this.state === 'running') task();
      else if (this.state === 'frozen') this.#overdue.push(run);
    };
    this.#clock.after(ms, run);
    return () => void (cancelled = true);
  }

  every(ms: number, task: () => void) {
    const repeat = () => {
      cancel = this.after(ms, repeat);
      task();
    };
    let cancel = this.after(ms, repeat);
    return () => cancel();
  }

  soon(task: () => void) {
    return this.after(0.01, task);
  }

  thaw() {
    if (this.state !== 'frozen') return;
    this.state = 'running';
    for (const run of this.#overdue.splice(0)) this.#clock.after(0, run);
  }
}
