// Rates in attributes that the config names, as `aaa.radius.rateAttributes` does.
import type { RateAttributes } from '../../proto/generated/index.ts';
import { attributeName } from './dictionary.ts';
import type { Field } from './packet.ts';
import { BadValue, readInteger, readText } from './values.ts';

const MAX_RATE = 1e12;

/** No dictionary says whether the value is an integer or text, but no likely integer has only digits for bytes. */
function readRate(value: Buffer, unit: number): number {
  const digits = /^\d+\0*$/.test(value.toString('latin1'));
  if (!digits && value.length !== 4) throw new BadValue(`"${readText(value)}" is not a whole number`);
  const rate = (digits ? Number.parseInt(value.toString('latin1')) : readInteger(value)) * unit;
  if (rate > MAX_RATE) throw new BadValue(`${rate} bit/s is over 1 Tbit/s`);
  return rate;
}

export function isRateAttribute(type: number, named: readonly RateAttributes[]): boolean {
  return type !== 0 && named.some(({ upload, download }) => type === upload || type === download);
}

/** For each direction, the first that is present and well formed. */
export function readNamedRates(
  fields: readonly Field[],
  named: readonly RateAttributes[],
  onFault: (attribute: string, problem: string) => void,
): { upload?: number; download?: number } {
  const rates: ReturnType<typeof readNamedRates> = {};
  for (const entry of named) {
    for (const direction of ['upload', 'download'] as const) {
      const field =
        rates[direction] === undefined &&
        entry[direction] !== 0 &&
        fields.find(({ type }) => type === entry[direction]);
      if (!field) continue;
      try {
        rates[direction] = readRate(field.value, entry.unit);
      } catch (error) {
        if (!(error instanceof BadValue)) throw error;
        onFault(attributeName(field.type), error.message);
      }
    }
  }
  return rates;
}
