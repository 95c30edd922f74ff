// The text forms in which user databases keep a speed plan. They differ in both order and unit.
import type { Burst } from '../../proto/generated/index.ts';
import { BadValue } from './values.ts';

/** Bits per second; zero means no limit. */
export interface Rates {
  readonly download: number;
  readonly upload: number;
}

const UNITS: Readonly<Record<string, number>> = { b: 1, k: 1e3, m: 1e6, g: 1e9 };
const MAX_RATE = 1e12;
const MAX_BURST_SECONDS = 86_400;
const RATE = String.raw`\s*\+?(\d+(?:\.\d+)?)([bkmg]?)`;
const ALL_DAY = String.raw`^\s*(?:0,)?`;
const SLASH = String.raw`([/\\:])`;
const MIKROTIK = new RegExp(String.raw`${ALL_DAY}${RATE}(?:${SLASH}${RATE}(?:\s|$)|\s*$|\s+\d)`, 'i');
const FIRST_SIDE = String.raw`(?:${RATE}|(?=[/\\:]\d))`;
/** accel-ppp takes an empty side of the slash for zero, and stops at a space. But "10 Mbit" is not meant as 10 kbit/s. */
const ACCEL_PPP = new RegExp(
  String.raw`${ALL_DAY}${FIRST_SIDE}(?:${SLASH}(?:${RATE}|$))?(?:\s|$)(?!\s*[kmg](?:b|\b))`,
  'i',
);
const CISCO = /rate-limit (input|output)\s+(?:access-group\s+(\d+)\s+)?(\d+)\s+\d+\s+\d+/;

function bitsPerSecond(text: string, digits: string, unit: number): number {
  const exact = Number(digits) * unit;
  // A fraction of a bit would round to zero, which lifts the limit.
  if (exact > MAX_RATE || (exact > 0 && exact < 1)) throw new BadValue(`"${text}" is outside 1 bit/s to 1 Tbit/s`);
  return Math.round(exact);
}

function readPair(form: RegExp, text: string, bareUnit: number): [number, number] | undefined {
  const match = form.exec(text);
  if (!match) return undefined;
  const [, first = '0', firstUnit = '', slash, second = '0', secondUnit = ''] = match;
  const rate = (digits: string, unit: string): number =>
    bitsPerSecond(text, digits, UNITS[unit.toLowerCase()] ?? bareUnit);
  return [rate(first, firstUnit), slash ? rate(second, secondUnit) : rate(first, firstUnit)];
}

const forTimeRange = (text: string): BadValue => new BadValue(`"${text}" is for a time range, which is not supported`);

/** RouterOS: "rx[/tx]" as the router sees them, so upload comes first, in bit/s. Burst settings may follow. */
export function parseMikrotikRate(text: string): Rates {
  const pair = readPair(MIKROTIK, text, 1);
  if (!pair) throw new BadValue(`"${text}" is not upload/download, such as 20M/100M`);
  return { upload: pair[0], download: pair[1] };
}

/**
 * What may follow the rates, each as upload/download: burst rate, threshold (else the rate) and seconds (else one).
 * RouterOS too ignores a burst that is no higher than its rate.
 */
export function parseMikrotikBursts(text: string, rates: Rates): Burst[] {
  const [, ...pairs] = text
    .trim()
    .replaceAll(/([/\\:,])\s+/g, '$1')
    .split(/\s+/);
  const [peaks, thresholds] = pairs.slice(0, 2).map((pair) => readPair(MIKROTIK, pair, 1));
  const seconds = pairs[2] === undefined ? [1, 1] : readPair(MIKROTIK, pairs[2].replaceAll(/s/gi, ''), 1);
  return [rates.upload, rates.download].flatMap((plain, at) => {
    const [rate = 0, time = 0] = [peaks?.[at], seconds?.[at]];
    if (plain === 0 || rate <= plain || time === 0) return [];
    const timeMs = 1000 * Math.min(time, MAX_BURST_SECONDS);
    return { download: at === 1, rate, threshold: thresholds?.[at] || plain, timeMs };
  });
}

/** accel-ppp's shaper: "download[/upload]" in kbit/s. A leading "N," names a time range, and 0 is all day. */
export function parseFilterIdRate(text: string): Rates {
  const pair = readPair(ACCEL_PPP, text, 1000);
  if (pair) return { download: pair[0], upload: pair[1] };
  if (/^\s*\d+,\d/.test(text)) throw forTimeRange(text);
  throw new BadValue(`"${text}" is not download/upload in kbit/s, such as 100000/20000`);
}

/**
 * Cisco's "rate-limit output 8000000 1500000 3000000 ...", anywhere in the text: one direction in bit/s, then two
 * bursts. accel-ppp takes an access group for a time range. Undefined for a text of any other form.
 */
export function parseCiscoRate(text: string): Partial<Rates> | undefined {
  const [, direction, timeRange = '0', digits] = CISCO.exec(text) ?? [];
  if (digits === undefined) return undefined;
  if (Number(timeRange) !== 0) throw forTimeRange(text);
  return { [direction === 'output' ? 'download' : 'upload']: bitsPerSecond(text, digits, 1) };
}
