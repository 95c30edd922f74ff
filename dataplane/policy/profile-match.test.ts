import { expect, test } from 'vitest';
import { compileMatch } from './profile-match.ts';

const ANYBODY = { vlans: [], realms: [], serviceNames: [], circuitIds: [], access: [] };
const CALLER = {
  user: 'ann@x@Biz.Example',
  vlans: [0x88a8_0014, 0x8100_0005],
  serviceName: 'tv',
  circuitId: 'olt7 1/2',
};
const fits = (match: object, caller = {}) => compileMatch({ ...ANYBODY, ...match })({ ...CALLER, ...caller }, 'PPPoE');
const outer = (id: number, innerFirst: number, innerLast: number) => ({
  outerFirst: id,
  outerLast: id,
  innerFirst,
  innerLast,
});

test.each([
  [{}, true],
  [{ vlans: [outer(20, 1, 4094)] }, true],
  [{ vlans: [outer(20, 0, 0)] }, false],
  [{ realms: ['other', 'biz.example'] }, true],
  [{ realms: ['example'] }, false],
  [{ serviceNames: ['tv'], access: ['PPPoE'] }, true],
  [{ serviceNames: ['tv'], access: ['IPoE'] }, false],
])('%j fits: %s', (match, expected) => expect(fits(match)).toBe(expected));

test.each([
  ['olt7 *', 'olt7 1/2', true],
  ['olt7 *', 'olt77 1/2', false],
  ['olt7', 'olt7 1/2', false],
  ['*/2', 'olt7 1/2', true],
  ['a*b*c', 'a-b-b-c', true],
  ['ab*ba', 'aba', false],
  ['a.c', 'abc', false],
  ['*', '', false],
  ['köln*', Buffer.from('köln 1').toString('latin1'), true],
])('the pattern "%s" fits the circuit "%s": %s', (pattern, circuitId, expected) => {
  expect(fits({ circuitIds: [pattern] }, { circuitId })).toBe(expected);
});
