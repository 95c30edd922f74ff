import type { Warning } from '../../proto/generated/index.ts';

/** Picks the warnings that have not been seen before. A countdown in the message does not make one new. */
export class FreshWarnings {
  #known = new Set<string>();

  among(warnings: readonly Warning[]): Warning[] {
    const before = this.#known;
    const keyOf = ({ reason, since }: Warning): string => `${reason} ${since}`;
    this.#known = new Set(warnings.map(keyOf));
    return warnings.filter((warning) => !before.has(keyOf(warning)));
  }
}
