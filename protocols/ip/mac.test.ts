import { expect, test } from 'vitest';
import { parseMac } from './mac.ts';

test.each([
  '02:00:5e:10:00:0a',
  '02-00-5E-10-00-0A',
  '0200.5e10.000a',
  '0200:5E10:000A',
  '02005E-10000A',
  '02005e10000a',
  '02 00 5E 10 00 0A',
  '2:0:5e:10:0:a',
  ' 02:00:5e:10:00:0a\n',
  'eth0.7.100:02:00:5e:10:00:0a',
  'bond-access:02:00:5E:10:00:0A',
])('%j is a MAC', (text) => {
  expect(parseMac(text)).toBe(0x02_00_5e_10_00_0a);
});

test.each([
  '',
  '02:00:5e:10:00',
  '02:00:5e:10::0a',
  '01:02:00:5e:10:00:0a',
  '02:00:5e:10:00:0g',
  '2:0:5e:10:0:100',
  'eth0:02:00:5e:10:00',
  '10.0.0.1',
])('%j is none', (text) => {
  expect(parseMac(text)).toBeUndefined();
});
