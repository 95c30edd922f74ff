import { expect, test } from 'vitest';
import { parseCiscoRate, parseFilterIdRate, parseMikrotikBursts, parseMikrotikRate } from './rates.ts';

test.each([
  ['4096/1024 gold', 4096e3, 1024e3],
  ['4096 gold', 4096e3, 4096e3],
  ['4096/ 1024', 4096e3, 1024e3],
  ['0, +4096:+1024', 4096e3, 1024e3],
  ['4096/', 4096e3, 0],
  ['/1024', 0, 1024e3],
])("accel-ppp's %j", (text, download, upload) => {
  expect(parseFilterIdRate(text)).toEqual({ download, upload });
});

test.each([
  '',
  ' ',
  '/',
  '0,',
  '0, gold',
  '-1',
  '4096/ gold',
  '4096/gold',
  '4096kbit',
  '10 Mbit',
  '10 M',
  '1/2/3',
  '10M-plan',
  ' 1,4096',
])('%j is no rate, and so lifts no limit', (text) => {
  expect(() => parseFilterIdRate(text)).toThrow(`"${text}" is`);
});

test.each(['1M:4M', '1M\\4M', '0,1M/4M', '1M/ 4M', '1M/4M gold', '1M/4M 0/0 0/0 0/0 8 512k/2M'])(
  'Mikrotik-Rate-Limit %j',
  (text) => {
    expect(parseMikrotikRate(text)).toEqual({ upload: 1e6, download: 4e6 });
  },
);

test.each([
  ['rate-limit output 8000000 1500000 3000000', { download: 8e6 }],
  ['lcp:interface-config#1=rate-limit input 512000 96000 192000 conform-action transmit', { upload: 512e3 }],
  ['rate-limit output access-group 0 64000 8000 8000', { download: 64e3 }],
  ['rate-limit output fast', undefined],
  ['4096/1024', undefined],
])("Cisco's %j", (text, rates) => {
  expect(parseCiscoRate(text)).toEqual(rates);
});

test("Cisco's rate for an access group is not taken for the whole day's", () => {
  expect(() => parseCiscoRate('rate-limit output access-group 2 64000 8000 8000')).toThrow('time range');
});

test.each([
  ['1M/4M', []],
  ['1M/4M gold', []],
  ['1M/4M 0/0 0/0 0/0 8', []],
  ['1M/4M 1M/3M 1M/1M 8/8', []],
  ['0/4M 2M/8M', [{ download: true, rate: 8e6, threshold: 4e6, timeMs: 1000 }]],
  ['1M/ 4M 2M/0 750k/0 16s/16s', [{ download: false, rate: 2e6, threshold: 75e4, timeMs: 16_000 }]],
  ['1M 2M 512k 10', [false, true].map((download) => ({ download, rate: 2e6, threshold: 512e3, timeMs: 10_000 }))],
])('the bursts of Mikrotik-Rate-Limit %j', (text, bursts) => {
  expect(parseMikrotikBursts(text, parseMikrotikRate(text))).toEqual(bursts);
});
