import type { Condition } from '../api/status.ts';

const MAX_MESSAGE = 2048;

/** A condition without its bookkeeping. */
export interface Finding {
  readonly status: boolean;
  readonly reason: string;
  readonly message: string;
}

/** By type. Undefined where a pass could not tell. */
export type Findings = Readonly<Record<string, Finding | undefined>>;

export function findingOf(conditions: readonly Condition[] | undefined, type: string): Finding | undefined {
  const found = conditions?.find((condition) => condition.type === type);
  return found && { status: found.status === 'True', reason: found.reason, message: found.message };
}

/** The conditions after a pass. Types that the pass did not reach are kept, and so is the time of an unchanged status. */
export function nextConditions(
  before: readonly Condition[],
  findings: Findings,
  observedGeneration: number,
  now: Date,
): Condition[] {
  const found = Object.entries(findings).flatMap(([type, finding]): Condition | [] => {
    if (!finding) return [];
    const status = finding.status ? 'True' : 'False';
    const unchanged = before.find((condition) => condition.type === type && condition.status === status);
    const lastTransitionTime = unchanged?.lastTransitionTime ?? now.toISOString().replace(/\.\d+/, '');
    return {
      type,
      status,
      reason: finding.reason,
      message: finding.message.slice(0, MAX_MESSAGE),
      observedGeneration,
      lastTransitionTime,
    };
  });
  return [...before.filter(({ type }) => !findings[type]), ...found].toSorted((a, b) => (a.type < b.type ? -1 : 1));
}

/** The conditions worth an Event. A message alone counts only for Configured: Ready's carries figures that keep changing. */
export function noteworthy(before: readonly Condition[], after: readonly Condition[]): Condition[] {
  const gist = ({ type, status, reason, message }: Condition): string =>
    `${type} ${status} ${reason} ${type === 'Configured' ? message : ''}`;
  const known = new Set(before.map(gist));
  return after.filter((condition) => !known.has(gist(condition)));
}
