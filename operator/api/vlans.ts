import { z } from 'zod';
import { listOf, nonDigitPlaces, withRules } from './fields.ts';
import { vlanRange, VLAN_PATTERN } from './units.ts';

const LONGEST = '4094-4094.4094-4094'.length;
const MESSAGE = 'must be VLAN IDs up to 4094, the lower first, such as 7, 100-199 or "7.1-4094", or 0 for untagged';

// `[x].all(name, ...)` names x.
const SEPARATORS = nonDigitPlaces(LONGEST);
const SHAPES = "[[], ['-'], ['.'], ['-', '.'], ['.', '-'], ['-', '.', '-']]";
const POWER = '[1, 10, 100, 1000]';
const DIGITS = 'edge[n + 1] - edge[n] - 1';
const ID = `[0, 1, 2, 3].map(d, d < ${DIGITS}, int(self.charAt(edge[n + 1] - 1 - d)) * ${POWER}[d]).sum()`;
const CEL = `
  type(self) in [int] ? self >= 0 && self <= 4094 : self == '0' || [[-1] + ${SEPARATORS} + [size(self)]].all(edge,
    [1, 2, 3, 4].map(n, n < size(edge) - 1, self.charAt(edge[n])) in ${SHAPES} &&
    [[0, 1, 2, 3].map(n, n < size(edge) - 1, ${ID})].all(id,
      [0, 1, 2, 3].all(n, n >= size(id) || (
        ${DIGITS} in [1, 2, 3, 4] && id[n] >= ${POWER}[${DIGITS} - 1] && id[n] <= 4094 &&
        (n == 0 || self.charAt(edge[n]) == '.' || id[n - 1] <= id[n])))))`;

function holds(value: string | number): boolean {
  const { outerFirst, outerLast, innerFirst, innerLast } = vlanRange(value);
  return VLAN_PATTERN.test(String(value)) && outerFirst <= outerLast && innerFirst <= innerLast;
}

const entry = withRules(
  z.union([z.int(), z.string()], MESSAGE).meta({ 'x-kubernetes-int-or-string': true, maxLength: LONGEST }),
  { cel: CEL.trim().replace(/\s+/g, ' '), holds, message: MESSAGE },
);

export function vlanList(most: number): z.ZodArray<typeof entry> {
  return listOf(entry, most, 'entries; join neighbours into ranges such as 100-199');
}

export const vlans = vlanList(256);
