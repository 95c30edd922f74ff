import type { VlanRange } from '../../proto/generated/index.ts';

export const DURATION_PATTERN = /^([0-9]+(ms|s|m|h))+$/;
export const RATE_PATTERN = /^([0-9]{1,12}|[0-9]{1,6}([.][0-9]{1,3})?[kKMG])$/;

const VLAN_ID = '([1-9][0-9]{0,2}|[1-3][0-9]{3}|40[0-8][0-9]|409[0-4])';
export const VLAN_PATTERN = new RegExp(`^(0|${VLAN_ID}(-${VLAN_ID})?([.]${VLAN_ID}(-${VLAN_ID})?)?)$`);

const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const MULTIPLIERS: Record<string, number> = { k: 1e3, K: 1e3, M: 1e6, G: 1e9 };

export function durationMs(text: string): number {
  let total = 0;
  for (const [, count, unit = ''] of text.matchAll(/(\d+)(ms|s|m|h)/g))
    total += Number(count) * (MILLISECONDS[unit] ?? 0);
  return total;
}

export function bitsPerSecond(rate: string | number): number {
  if (typeof rate === 'number') return rate;
  return Math.round(Number.parseFloat(rate) * (MULTIPLIERS[rate.slice(-1)] ?? 1));
}

export function vlanRange(value: string | number): VlanRange {
  const [outer = '0', inner = '0'] = String(value).split('.');
  const [outerFirst = 0, outerLast = outerFirst] = outer.split('-').map(Number);
  const [innerFirst = 0, innerLast = innerFirst] = inner.split('-').map(Number);
  return { outerFirst, outerLast, innerFirst, innerLast };
}
