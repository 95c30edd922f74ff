import { gatewayNow, steadyNow } from './clock.ts';

export type Cancel = () => void;

/** The time and timers of one process. A simulation gives each of its processes another. */
export interface Scheduler {
  /** Gateway time. */
  now(): number;
  steadyNow(): number;
  after(ms: number, task: () => void): Cancel;
  every(ms: number, task: () => void): Cancel;
  /** In the event loop's next turn. */
  soon(task: () => void): Cancel;
}

export const eventLoop: Scheduler = {
  now: gatewayNow,
  steadyNow,
  after(ms, task) {
    const timer = setTimeout(task, ms);
    return () => clearTimeout(timer);
  },
  every(ms, task) {
    const timer = setInterval(task, ms);
    return () => clearInterval(timer);
  },
  soon(task) {
    const immediate = setImmediate(task);
    return () => clearImmediate(immediate);
  },
};
