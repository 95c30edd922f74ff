import { expect, test } from 'vitest';
import { codec } from '../../proto/schema.ts';
import { secretNames } from './compile-secrets.ts';
import { compileGateway } from './compile.ts';
import { describeFault } from './fault.ts';
import { serverSpec } from './server.ts';
import { pool, server } from './testing/specs.ts';

function compile(changes: object, secrets: Record<string, string> = {}, more: object = {}) {
  const values = Object.entries({ 'ppp.secret': 'alice wonder\n', ...secrets }).map(([key, text]) => [
    key,
    Buffer.from(text),
  ]);
  return compileGateway({
    server: { metadata: { name: 'isp' }, spec: { ...server, ...changes } },
    pools: [{ metadata: { name: 'east' }, spec: pool }],
    secrets: (name) => (name === 'subscribers' ? Object.fromEntries(values) : undefined),
    key: Buffer.alloc(32, 1),
    ...more,
  });
}

const ipv4 = (...pools: object[]) => ({ ipv4: { gateway: '100.64.0.1', pools } });
const ref = (key: string, name = 'subscribers') => ({ secretRef: { name, key } });
const faultsOf = (...args: Parameters<typeof compile>) =>
  compile(...args).faults.map((fault) => `${fault.reason} ${describeFault(fault)}`);

test('fills in every field of the wire form', () => {
  const { config } = compile({ rateLimit: { download: '2.5G', upload: '512k' }, ppp: { sessionTimeout: '1h30m' } });
  const { serialize, deserialize } = codec('GatewayConfig');
  expect(deserialize(serialize(config))).toEqual(config);
  expect(config?.server).toMatchObject({
    discovery: { acName: 'isp', maxPayload: 1492 },
    ppp: { echoIntervalMs: 30_000, sessionTimeoutMs: 5_400_000 },
    rateLimit: { download: 2_500_000_000, upload: 512_000 },
    users: [{ name: 'alice', password: 'wonder', address: '' }],
  });
});

test('group MACs are local, unicast, and follow the key', () => {
  const [first, again, other] = [1, 1, 2].map(
    (fill) => compile({}, {}, { key: Buffer.alloc(32, fill) }).config!.server!.macPrefix,
  );
  expect(first! >>> 24).toBe(2);
  expect(again).toBe(first);
  expect(other).not.toBe(first);
});

test('a prefix reserves its ends and a range does not; both reserve the gateway and static users', () => {
  const { config } = compile(
    ipv4(
      { name: 'a', cidr: '100.64.0.0/24' },
      { name: 'b', range: '10.0.0.255-10.0.1.2' },
      { name: 'c', cidr: '10.9.0.0/31' },
    ),
    { 'ppp.secret': 'alice a 100.64.0.7\nbob b 10.0.1.1\ncarol c 192.0.2.1\n' },
  );
  expect(config?.server?.addressPools).toMatchObject([
    { cidrs: ['100.64.0.0/24'], reserved: ['100.64.0.0', '100.64.0.1', '100.64.0.7', '100.64.0.255'] },
    { cidrs: ['10.0.0.255/32', '10.0.1.0/31', '10.0.1.2/32'], reserved: ['10.0.1.1'] },
    { cidrs: ['10.9.0.0/31'], reserved: [] },
  ]);
});

test('pools may touch, but not overlap or run backwards', () => {
  const a = { name: 'a', cidr: '10.0.0.0/24' };
  expect(faultsOf(ipv4(a, { name: 'b', range: '10.0.1.0-10.0.1.9' }))).toEqual([]);
  expect(faultsOf(ipv4(a, { name: 'b', range: '10.0.0.255-10.0.1.9' }))).toEqual([
    'PoolOverlap PPPoEServer isp: spec.ipv4.pools[1].range: overlaps pool a at spec.ipv4.pools[0].cidr',
  ]);
  expect(faultsOf(ipv4({ name: 'b', range: '10.0.1.9-10.0.1.8' }))).toEqual([
    expect.stringContaining('the lower address first'),
  ]);
  const ipv6 = {
    pools: [{ name: 'a', cidr: '2001:db8:1::/48' }],
    delegationPools: [{ name: 'a', cidr: '2001:db8::/40' }],
  };
  expect(compile({ ipv6 })).toMatchObject({ config: undefined, faults: [{ reason: 'PoolOverlap' }] });
});

test.each([
  [
    { rateLimit: { download: 50 } },
    'spec.rateLimit.download: is 50 bits per second, on which nothing works; write 50M',
  ],
  [{ rateLimit: { upload: '20000' } }, 'spec.rateLimit.upload: is 20000 bits per second'],
  [{ ppp: { idleTimeout: '30ms' } }, 'spec.ppp.idleTimeout: is less than a second; write 30s for seconds or 30m'],
])('takes %j with a warning', (changes, words) => {
  const { config, warnings } = compile(changes);
  expect(config).toBeDefined();
  expect(warnings.map(describeFault)).toEqual([expect.stringContaining(words)]);
});

test('does not warn of no limit, or of a slow one that has its unit', () => {
  expect(compile({ rateLimit: { download: 0, upload: '32k' }, changeGrace: '0s' }).warnings).toEqual([]);
});

test('names a missing Secret, a missing key and an empty password', () => {
  const servers = [ref('a', 'radius'), ref('constructor'), ref('empty')].map((each) => ({
    address: '192.0.2.1',
    ...each,
  }));
  expect(faultsOf({ aaa: { radius: { servers } } }, { empty: '\n' })).toEqual([
    'SecretMissing PPPoEServer isp: spec.aaa.radius.servers[0].secretRef.name: there is no Secret radius',
    'SecretMissing PPPoEServer isp: spec.aaa.radius.servers[1].secretRef.key: Secret subscribers has no key constructor; it has ppp.secret, empty',
    'InvalidSecret Secret subscribers: data.empty: is empty',
  ]);
});

test('CoA clients are the RADIUS servers unless listed, and a final newline is no part of a secret', () => {
  const radius = (dynamicAuthorization: object) => ({
    aaa: { radius: { servers: [{ address: '192.0.2.1', ...ref('one') }], dynamicAuthorization } },
  });
  const clients = (spec: object) =>
    compile(spec, { one: 's1\r\n', two: ' s2 ' }).config?.server?.radius?.dynamicAuthorization?.clients;
  expect(clients(radius({}))).toEqual([{ address: '192.0.2.1', secret: 's1' }]);
  expect(clients(radius({ clients: [{ address: '10.0.0.0/8', ...ref('two') }] }))).toEqual([
    { address: '10.0.0.0/8', secret: ' s2 ' },
  ]);
  const listed = radius({ clients: [{ address: '10.0.0.0/8', ...ref('two', 'billing') }] });
  expect(secretNames(serverSpec.parse({ ...server, ...listed }))).toEqual(['subscribers', 'billing']);
});

test('a bad user line is a warning, but a file with only bad lines is refused', () => {
  expect(compile({}, { 'ppp.secret': 'alice\nbob builder\n' })).toMatchObject({
    config: { server: { users: [{ name: 'bob' }] } },
    warnings: [{ reason: 'BadUserLine', line: 1 }],
  });
  expect(faultsOf({}, { 'ppp.secret': 'alice * wonder *\n' })).toEqual([
    expect.stringContaining('no line that can be read as PppSecret'),
  ]);
  expect(compile({}, { 'ppp.secret': '' })).toMatchObject({ faults: [], warnings: [{ reason: 'NoUsers' }] });
});

test('adds to denyTo, and reads VLAN ranges', () => {
  const interfaces = { access: 'eth0', vlans: ['0', 7, '100-199', '7.1-4094'] };
  const { config } = compile(
    { forwarding: { denyTo: ['192.0.2.1'] } },
    {},
    {
      denyTo: ['10.96.0.0/12', '192.0.2.1/32'],
      pools: [{ metadata: { name: 'east' }, spec: { ...pool, interfaces } }],
    },
  );
  expect(config?.server?.forwarding?.denyTo).toEqual(['192.0.2.1/32', '10.96.0.0/12']);
  expect(config?.pools[0]?.vlans.map((range) => Object.values(range).join())).toEqual([
    '0,0,0,0',
    '7,7,0,0',
    '100,199,0,0',
    '7,7,1,4094',
  ]);
});
