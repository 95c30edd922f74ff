import type { Logger } from '../../../telemetry/log.ts';
import { radiusBadAttributes, radiusIgnoredAttributes } from '../../../telemetry/metrics/radius.ts';

/** Bounds the metric's series. */
const MAX_NAMES = 256;
/** RFC 2869 section 5.16. */
const SHORTEST_INTERIM_MS = 60_000;

/** Tells the operator what RADIUS asked for and did not get. */
export class ReplyNotes {
  readonly #log: Logger;
  readonly #ignored = new Set<string>();
  #warnedOfInterim = false;

  constructor(log: Logger) {
    this.#log = log;
  }

  malformed(user: string, attribute: string, problem: string): void {
    radiusBadAttributes.inc({ attribute });
    this.#log.warn({ user, attribute }, `ignored ${attribute} in the Access-Accept: ${problem}`);
  }

  ignored(user: string, attribute: string): void {
    if (!this.#ignored.has(attribute) && this.#ignored.size < MAX_NAMES) {
      this.#ignored.add(attribute);
      const hint = attribute.startsWith('Attr-') ? '; if it is a rate, add it to aaa.radius.rateAttributes' : '';
      this.#log.warn(
        { user, attribute },
        `${attribute} in the Access-Accept has no effect here${hint}. This is logged once`,
      );
    }
    radiusIgnoredAttributes.inc({ attribute: this.#ignored.has(attribute) ? attribute : 'other' });
  }

  interimInterval(user: string, ms: number | undefined): void {
    if (!ms || ms >= SHORTEST_INTERIM_MS || this.#warnedOfInterim) return;
    this.#warnedOfInterim = true;
    this.#log.warn(
      { user },
      `Acct-Interim-Interval is ${ms / 1000} s, below RFC 2869's 60 s, and may overload the server. This is logged once`,
    );
  }
}
