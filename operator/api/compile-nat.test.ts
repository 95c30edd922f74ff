import { expect, test } from 'vitest';
import { compileGateway } from './compile.ts';
import { describeFault } from './fault.ts';

function faultsOf(nat: object[], pool: object = { cidr: '100.64.0.0/18' }, users = 'ann secret') {
  const pools = [
    { name: 'default', ...pool },
    { name: 'plain', cidr: '198.18.0.0/24' },
  ];
  const spec = {
    aaa: { local: { secretRef: { name: 'users', key: 'ppp.secret' } } },
    ipv4: { gateway: '100.64.0.1', pools },
    nat,
  };
  const { faults, warnings } = compileGateway({
    server: { metadata: { name: 'isp' }, spec },
    pools: [],
    secrets: () => ({ 'ppp.secret': Buffer.from(users) }),
    key: Buffer.alloc(32),
  });
  return [...faults, ...warnings].map(describeFault).join('\n');
}
const entry = (...cidrs: string[]) => ({ pool: 'default', public: cidrs });

test('too few public addresses are refused with three ways to fit, and each does', () => {
  expect(faultsOf([entry('203.0.113.0/25')])).toBe(
    'PPPoEServer isp: spec.nat[0].public: has 128 public addresses, and pool default needs 256: it has 16,384 addresses, and at ' +
      '1008 ports 64 share one. Either list 256 (a /24), or set portsPerSubscriber to 504, or shrink the pool to 8,192 addresses',
  );
  expect(faultsOf([entry('203.0.113.0/24')])).toBe('');
  expect(faultsOf([{ ...entry('203.0.113.0/25'), portsPerSubscriber: 504 }])).toBe('');
  expect(faultsOf([entry('203.0.113.0/25')], { cidr: '100.64.0.0/19' })).toBe('');
  expect(faultsOf([entry('203.0.113.0/28')])).not.toContain('portsPerSubscriber');
});

test.each([
  [
    [entry('203.0.113.0/24', '203.0.113.8/29')],
    'public[1]: 203.0.113.8/29 overlaps 203.0.113.0/24 at spec.nat[0].public[0]',
  ],
  [[entry('198.18.0.0/16')], '198.18.0.0/16 overlaps pool plain'],
  [
    [entry('203.0.113.0/24'), { pool: 'plain', public: ['203.0.113.0/26'] }],
    'nat[1].public[0]: 203.0.113.0/26 overlaps',
  ],
  [[entry('203.0.113.0/24'), entry('192.0.2.0/24')], 'lists pool default again'],
  [[{ pool: 'gold', public: ['203.0.113.0/24'] }], 'not among ipv4.pools'],
  [[entry()], 'public'],
])('%j', (nat, fault) => {
  expect(faultsOf(nat)).toContain(fault);
});

test('a range must be whole runs, no static address may be translated, and a small pool is warned of', () => {
  const nat = [entry('203.0.113.0/24')];
  expect(faultsOf(nat, { range: '100.64.0.10-100.64.7.250' })).toContain('as 100.64.0.0-100.64.7.255 is');
  expect(faultsOf(nat, { range: '100.64.0.64-100.64.7.255' })).toBe('');
  expect(faultsOf(nat, undefined, 'ann secret 100.64.9.9')).toContain('100.64.9.9, the static address of ann');
  expect(faultsOf(nat, undefined, 'ann secret 203.0.113.9')).toContain('overlaps the static address of ann');
  expect(faultsOf(nat, { cidr: '100.64.0.0/24' })).toContain('uses only 4 public addresses');
});
