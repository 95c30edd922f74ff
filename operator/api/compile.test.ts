import { expect, test } from 'vitest';
import { codec } from '../../proto/codec/schema.ts';
import { secretNames } from './compile-secrets.ts';
import { compileGateway } from './compile.ts';
import { describeFault } from './fault.ts';
import { poolOnNode } from './node-ports.ts';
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

test("a node gets the ports of the first entry that it matches, and the pool's for the rest", () => {
  const entries = [
    { nodeSelector: { hardware: 'old', rack: '1' }, uplink: 'eno1' },
    { nodeSelector: { hardware: 'old' }, access: 'eno2' },
    { nodeSelector: { hardware: 'odl' }, access: 'eno3' },
  ];
  const pools = (nodes: object[]) => [
    { metadata: { name: 'east' }, spec: { ...pool, interfaces: { access: 'access0', uplink: 'uplink0', nodes } } },
  ];
  const nodes = [
    { name: 'c', labels: { rack: '1' } },
    { name: 'b', labels: { hardware: 'old' } },
    { name: 'a', labels: { hardware: 'old', rack: '1' } },
  ];
  const { config, warnings } = compile({}, {}, { pools: pools(entries), nodes });
  expect(['a', 'b', 'c'].map((node) => poolOnNode(config!.pools[0]!, node))).toMatchObject([
    { access: 'access0', uplink: 'eno1' },
    { access: 'eno2', uplink: 'uplink0', portIdName: 'access0' },
    { access: 'access0', uplink: 'uplink0' },
  ]);
  expect(warnings.map(describeFault)).toEqual([expect.stringContaining('interfaces.nodes[2]: applies to no node')]);
  expect(faultsOf({}, {}, { pools: pools([{ nodeSelector: {}, access: 'uplink0' }]) })).toEqual([
    'InvalidSpec WorkerPool east: spec.interfaces.nodes[0]: makes uplink0 both access and uplink',
  ]);
});

test("a BGP peer's address is written one way, and its password must suit BIRD", () => {
  const withPeers = (...peers: object[]) => {
    const bgp = { localAs: 1, peers: peers.map((peer) => ({ address: '2001:DB8:0::1', as: 2, ...peer })) };
    return { pools: [{ metadata: { name: 'east' }, spec: { ...pool, routing: { bgp } } }] };
  };
  const signed = withPeers({ passwordRef: ref('bgp').secretRef });
  expect(compile({}, { bgp: 'a \\ é;\n' }, signed).config?.pools[0]?.bgp?.peers).toMatchObject([
    { address: '2001:db8::1', password: 'a \\ é;' },
  ]);
  expect([
    ...['a"; }', 'a\nb', 'é'.repeat(41)].flatMap((bgp) => faultsOf({}, { bgp }, signed)),
    ...faultsOf({}, {}, signed),
    ...faultsOf({}, {}, withPeers({}, { address: '2001:db8::1' })),
  ]).toEqual(
    [
      /data.bgp: has a double quote/,
      /data.bgp: has a double quote or a control character/,
      /data.bgp: is longer than the 80 bytes/,
      /SecretMissing WorkerPool east: spec.routing.bgp.peers\[0\].passwordRef.key/,
      /peers\[1\].address: is the address of an earlier peer/,
    ].map((line) => expect.stringMatching(line)),
  );
});

test("a profile's unknown pool is named", () => {
  expect(
    faultsOf({
      profiles: [
        { name: 'a', ipv4Pool: 'default' },
        { name: 'b', ipv4Pool: 'gold' },
      ],
    }),
  ).toEqual(['InvalidSpec PPPoEServer isp: spec.profiles: has a profile whose ipv4Pool is not among ipv4.pools: gold']);
});

test.each([
  [{}, { realms: ['a'] }, true],
  [{ vlans: [7, 8] }, { vlans: ['7'], realms: ['a'] }, true],
  [{ vlans: [7], realms: ['a'] }, { vlans: [7] }, false],
  [undefined, {}, false],
  [{}, undefined, false],
])('after a profile that matches %j, one that matches %j gets a warning: %s', (first, second, warned) => {
  const { warnings } = compile({
    profiles: [
      { name: 'a', match: first },
      { name: 'b', match: second },
    ],
  });
  expect(warnings.map(describeFault)).toEqual(
    warned ? [expect.stringMatching(/profiles\[1\].match: can never match/)] : [],
  );
});

test("a slip in a profile's rate, and an interim interval below the RFC's, get warnings", () => {
  const servers = [{ address: '192.0.2.1', ...ref('ppp.secret') }];
  const { warnings } = compile({
    profiles: [{ name: 'a', rateLimit: { upload: 20 } }],
    aaa: { radius: { servers, interimInterval: '30s' } },
  });
  expect(warnings.map(describeFault)).toEqual([
    expect.stringContaining('profiles[0].rateLimit.upload: is 20 bits per second'),
    expect.stringContaining("interimInterval: is below RFC 2869's 60s"),
  ]);
});

const filter = (rules: object[], more = {}) => ({
  filters: [{ name: 'f', rules: rules.map((rule) => ({ action: 'Deny', ...rule })), ...more }],
});

test.each([
  [filter([{ ports: ['90-80'] }]), 'rules[0].ports: must give the lower port'],
  [filter([{ ports: [53] }]), 'must be a port or a range in quotes'],
  [filter([{ ports: ['65536'] }]), 'must be a port or a range in quotes'],
  [filter([], { redirectHttp: 'http://p/{name}' }), 'has {name}, and only {user}'],
  [filter(Array.from({ length: 171 }, () => ({ ports: ['1', '2', '3'] }))), 'has 1026 ranges of ports'],
])('a bad filter is refused: %#', (spec, message) =>
  expect(faultsOf(spec)).toEqual([expect.stringContaining(message)]),
);

test.each([
  [{ remote: '10.0.0.0/8' }, { remote: '10.1.0.0/16', protocol: 'TCP', ports: ['80'] }, true],
  [{ ports: ['1-100'] }, { protocol: 'UDP', ports: ['53', '67-68'] }, true],
  [{ protocol: 'TCP', ports: ['1-100'] }, { ports: ['53'] }, false],
  [{ remote: '0.0.0.0/0' }, { remote: '2001:db8::/32' }, false],
  [{ remote: '0.0.0.0/0' }, {}, false],
])('after the rule %j, the rule %j gets a warning: %s', (first, second, warned) => {
  expect(compile(filter([first, second])).warnings.map(describeFault)).toEqual(
    warned ? [expect.stringMatching(/rules\[1\]: can never match, since rules\[0\]/)] : [],
  );
});
