// What every mode is given.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Options } from './options.ts';
import type { Section } from './report.ts';

const POLL_MS = 100;

export interface Run {
  readonly options: Options;
  /** Aborted by Ctrl-C. */
  readonly signal: AbortSignal;
  readonly emit: (section: Section) => Promise<void>;
  /** A remark for whoever watches, kept out of what a script reads. */
  readonly remark: (text: string) => void;
  /** Redraws one line on a terminal. Empty text clears it. */
  readonly progress: (text: string) => void;
}

/** Throws when the run is interrupted. */
export function pause({ signal }: Run, ms: number = POLL_MS): Promise<void> {
  return sleep(ms, undefined, { signal });
}
