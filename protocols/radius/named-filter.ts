import { Attribute } from './dictionary.ts';
import type { Field } from './packet.ts';
import { decodeUserName } from './user-name.ts';

const NAMING: readonly number[] = [Attribute['Filter-Id'], Attribute['Mikrotik-Address-List']];

function nameIn({ value }: Field): string {
  return decodeUserName(value).replace(/\0+$/, '');
}

/**
 * Takes out the attributes that name a filter which exists, even one such as "101" that could be a rate.
 * A session has one filter: that of the first Filter-Id, or else of the first list.
 */
export function takeFilter(
  fields: readonly Field[],
  filters: readonly string[],
): { filter?: string; rest: readonly Field[] } {
  const naming =
    filters.length > 0 ? fields.filter((field) => NAMING.includes(field.type) && filters.includes(nameIn(field))) : [];
  const chosen = naming.find(({ type }) => type === Attribute['Filter-Id']) ?? naming[0];
  return chosen
    ? { filter: nameIn(chosen), rest: fields.filter((field) => !naming.includes(field)) }
    : { rest: fields };
}
