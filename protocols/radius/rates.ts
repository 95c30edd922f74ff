// The text forms in which user databases keep a speed plan. They differ in both order and unit.
import { BadValue } from './values.ts';

/** Bits per second; zero means no limit. */
export interface Rates {
  readonly download: number;
  readonly upload: number;
}

const UNITS: Readonly<Record<string, number>> = { b: 1, k: 1e3, m: 1e6, g: 1e9 };
const MAX_RATE = 1e12;
const RATE = String.raw`(\d+(?:\.\d+)?)([bkmg]?)`;
const MIKROTIK = new RegExp(String.raw`^\s*${RATE}(?:/${RATE})?(?:\s|$)(?!\s*[^\d\s])`, 'i');
const ACCEL_PPP = new RegExp(String.raw`^\s*(?:0,)?${RATE}(?:[/\\:]${RATE})?(?:\s|$)(?!\s*[^\d\s])`, 'i');

function readPair(form: RegExp, text: string, bareUnit: number): [number, number] | undefined {
  const [, first, firstUnit = '', second, secondUnit = ''] = form.exec(text) ?? [];
  if (first === undefined) return undefined;
  const rate = (digits: string, unit: string): number => {
    const exact = Number(digits) * (UNITS[unit.toLowerCase()] ?? bareUnit);
    // A fraction of a bit would round to zero, which lifts the limit.
    if (exact > MAX_RATE || (exact > 0 && exact < 1)) throw new BadValue(`"${text}" is outside 1 bit/s to 1 Tbit/s`);
    return Math.round(exact);
  };
  return [rate(first, firstUnit), second === undefined ? rate(first, firstUnit) : rate(second, secondUnit)];
}

/** RouterOS: "rx[/tx]" as the router sees them, so upload comes first, in bit/s. Burst settings may follow. */
export function parseMikrotikRate(text: string): Rates {
  const pair = readPair(MIKROTIK, text, 1);
  if (!pair) throw new BadValue(`"${text}" is not upload/download, such as 20M/100M`);
  return { upload: pair[0], download: pair[1] };
}

/** accel-ppp's shaper: "download[/upload]" in kbit/s. A leading "N," names a time range, and 0 is all day. */
export function parseFilterIdRate(text: string): Rates {
  const pair = readPair(ACCEL_PPP, text, 1000);
  if (pair) return { download: pair[0], upload: pair[1] };
  if (/^\s*\d+,\d/.test(text)) throw new BadValue(`"${text}" is for a time range, which is not supported`);
  throw new BadValue(`"${text}" is not download/upload in kbit/s, such as 100000/20000`);
}
