// Parsers of option values. Every start of `bng` loads this file, so it imports nothing heavy.
import { InvalidArgumentError } from 'commander';
import { DURATION_PATTERN, durationMs } from '../operator/api/units.ts';
import { parseMac } from '../protocols/ip/mac.ts';

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

/** In milliseconds. A bare number is seconds. */
export function duration(text: string): number {
  if (/^\d{1,9}(\.\d+)?$/.test(text)) return Math.round(Number(text) * 1000);
  if (DURATION_PATTERN.test(text)) return durationMs(text);
  throw new InvalidArgumentError('Give a duration such as 500ms, 30s, 5m or 1h30m.');
}

/** A duration that is fit for a timer. */
export function period(text: string): number {
  const milliseconds = duration(text);
  if (milliseconds >= 100 && milliseconds <= 86_400_000) return milliseconds;
  throw new InvalidArgumentError('Give a duration from 100ms to 24h.');
}

/** An unset shell variable must not widen a filter to everyone. */
export function nonEmpty(text: string): string {
  if (text === '') throw new InvalidArgumentError('It is empty.');
  return text;
}

export function mac(text: string): number {
  const parsed = parseMac(text);
  if (!parsed) throw new InvalidArgumentError('Give a MAC such as 02:00:5e:10:00:01.');
  return parsed;
}

export function vlanIds(text: string): number[] {
  const ids = text.split('.').map(Number);
  if (/^\d+(\.\d+)?$/.test(text) && ids.every((id) => id <= 4094)) return ids;
  throw new InvalidArgumentError('Give a VLAN ID up to 4094, or two as in 7.100.');
}

export function amount(text: string): number {
  const value = Number(text);
  if (text.trim() === '' || !(value >= 0)) throw new InvalidArgumentError('It must be a number, zero or more.');
  return value;
}

export function accessProtocol(text: string): 'PPPoE' | 'IPoE' {
  const known = (['PPPoE', 'IPoE'] as const).find((name) => name.toLowerCase() === text.toLowerCase());
  if (!known) throw new InvalidArgumentError('Give PPPoE or IPoE.');
  return known;
}
