import { BadValue } from './values.ts';

const FORM = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)(?:\.\d+)?\s*(?:Z|([+-]\d\d):?(\d\d)?)?$/i;

/** WISPr-Session-Terminate-Time, as milliseconds since 1970. A time without a zone is UTC. */
export function parseTerminateTime(text: string): number {
  const [, day, time, hours = '+00', minutes = '00'] = FORM.exec(text.trim()) ?? [];
  const at = Date.parse(`${day}T${time}${hours}:${minutes}`);
  // The parser would turn 30 February into March.
  if (Number.isNaN(at) || !new Date(`${day}T00:00Z`).toISOString().startsWith(day!)) {
    throw new BadValue(`"${text}" is not a time such as 2030-12-31T23:59:59+01:00`);
  }
  // Zero would mean never.
  return Math.max(at, 1);
}
