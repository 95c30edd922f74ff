// Specs on which `bng check` and the API server must agree.
import { poolKind, serverKind, type Kind } from '../kinds.ts';

export const secretRef = { name: 'subscribers', key: 'ppp.secret' };
export const server = {
  aaa: { local: { secretRef } },
  ipv4: { gateway: '100.64.0.1', pools: [{ name: 'default', cidr: '100.64.0.0/16' }] },
};
export const pool = { serverRef: { name: 'isp' }, interfaces: { access: 'access0' } };

export interface Case {
  kind: Kind;
  spec: object;
  /** The field that must be named; undefined for a good spec. */
  field?: string;
}

const s = (changes: object, field?: string): Case => ({ kind: serverKind, spec: { ...server, ...changes }, field });
const p = (changes: object, field?: string): Case => ({ kind: poolKind, spec: { ...pool, ...changes }, field });
const pools = (...list: object[]) => ({ ipv4: { gateway: '100.64.0.1', pools: list } });
const radius = (address: string, more = {}) => ({ aaa: { radius: { servers: [{ address, secretRef }], ...more } } });
const profile = (fields: object) => ({ profiles: [{ name: 'business', ...fields }] });
const rule = (fields: object, more = {}) => ({
  filters: [{ name: 'unpaid', rules: [{ action: 'Allow', ...fields }], ...more }],
});
const vlans = (...list: unknown[]) => ({ interfaces: { access: 'access0', vlans: list } });
const nodes = (...list: object[]) => ({ interfaces: { access: 'access0', nodes: list } });
const peer = (more: object, others = {}) => ({
  routing: { bgp: { localAs: 4_200_000_000, peers: [{ address: '192.0.2.1', as: 64_496, ...more }], ...others } },
});
const count = (length: number) => Array.from({ length }, (_, at) => at + 1);
const ranges = (length: number) => count(length).map((n) => ({ name: `p${n}`, range: `10.0.${n}.9-10.0.${n}.10` }));

export const goodSpecs: Case[] = [
  s({}),
  s({ aaa: undefined, ppp: { authentication: ['None'] } }),
  s({ ipv4: undefined, ipv6: { pools: [{ name: 'a', cidr: '2001:db8:1::/48' }] } }),
  s(pools({ name: 'a', range: '10.0.0.1-10.0.0.9' }, { name: 'b', cidr: '10.1.0.7/32' })),
  s(radius('radius.billing.svc', { dynamicAuthorization: { clients: [{ address: '10.0.0.0/8', secretRef }] } })),
  s(radius('2001:db8::1')),
  s(radius('192.0.2.1', { dynamicAuthorization: { nodePort: 30_799, externalIPs: ['192.0.2.7'] } })),
  s({ rateLimit: { download: '2.5G', upload: 1_000_000 }, ppp: { sessionTimeout: '1h30m', echo: null } }),
  s({ forwarding: { denyTo: ['10.0.0.0/8', '192.0.2.1', 'fd00::/8'] } }),
  s(pools(...ranges(128))),
  s({
    ...rule(
      { remote: '2001:db8::/32', ports: ['53', '8000-65535'] },
      { redirectHttp: 'https://pay.example/?u={user}' },
    ),
    ...profile({ filter: 'unpaid' }),
  }),
  s({
    profiles: count(128).map((n) => ({
      name: `p${n}`,
      ipv4Pool: 'default',
      match: { vlans: count(16).map((id) => `${n}.${id}-4094`) },
    })),
  }),
  s(profile({ dns: ['192.0.2.1', '192.0.2.2', '2001:db8::1'], rateLimit: { upload: 0, download: '123456.789K' } })),
  s(
    radius('192.0.2.1', {
      unknownFilter: 'Refuse',
      rateAttributes: [{ upload: '230', unit: 'k' }, { download: '26.529.197' }],
    }),
  ),
  s(pools({ name: 'a', range: '10.0.0.0-10.255.255.255' })),
  p({}),
  p(peer({ bfd: true, multihop: true, sourceAddress: '192.0.2.0/24', passwordRef: secretRef })),
  p(peer({ address: '2001:DB8::1' }, { announce: ['192.0.2.7', '2001:db8:7::/64'] })),
  p({ interfaces: { access: 'e'.repeat(127), uplink: 'enp129s0f1np1v127' } }),
  p(nodes({ nodeSelector: { hardware: 'old' }, access: 'eno2' })),
  p(vlans(...count(256).map((n) => `${1000 + n}-4094.1000-4094`))),
  p(vlans('0', 7, '100-199', '7.1-4094')),
  p({ replicas: 0, governor: { minWorkers: 3, maxWorkers: 0 } }),
  p({ template: { resources: { limits: { cpu: 1, memory: '1Gi' } }, affinity: { nodeAffinity: {} } } }),
];

export const badSpecs: Case[] = [
  s({ aaa: undefined }, 'spec.aaa'),
  s({ ipv4: undefined }, 'spec'),
  s({ acName: '' }, 'spec.acName'),
  s(rule({ remote: '192.0.2.1/24' }), 'spec.filters[0].rules[0].remote'),
  s(rule({ protocol: 'ICMP', ports: ['8'] }), 'spec.filters[0].rules[0].ports'),
  s(rule({}, { redirectHttp: 'pay.example' }), 'spec.filters[0].redirectHttp'),
  s(rule({}, { redirectHttp: 'https://pay.example/\r\nX: y' }), 'spec.filters[0].redirectHttp'),
  ...['ipv4Pool', 'ipv6Pool', 'delegationPool', 'filter'].map((field) =>
    s(profile({ [field]: 'gold' }), 'spec.profiles'),
  ),
  s(profile({ dns: ['192.0.2.1', '192.0.2.2', '192.0.2.3'] }), 'spec.profiles[0].dns'),
  ...['', 'M', '.5M', '1.M', '1.5', '1.2345M', '1234567k', '1m', '1M0', '1..5M', '1'.repeat(13), -1].map((upload) =>
    s(profile({ rateLimit: { upload } }), 'spec.profiles[0].rateLimit.upload'),
  ),
  s(profile({ dns: ['dns.example'] }), 'spec.profiles[0].dns[0]'),
  s(profile({ match: { vlans: ['9-7'] } }), 'spec.profiles[0].match.vlans[0]'),
  ...['0', '256', '26.529', 'Filter-Id'].map((upload) =>
    s(radius('192.0.2.1', { rateAttributes: [{ upload }] }), 'spec.aaa.radius.rateAttributes[0].upload'),
  ),
  s(radius('192.0.2.1', { rateAttributes: [{ unit: 'k' }] }), 'spec.aaa.radius.rateAttributes[0]'),
  s({ balancer: { algorithm: 'Random' } }, 'spec.balancer.algorithm'),
  s({ discovery: { maxPayload: 9000 } }, 'spec.discovery.maxPayload'),
  s({ ppp: { authentication: ['None', 'PAP'] } }, 'spec.ppp.authentication'),
  s({ ppp: { authentication: [] } }, 'spec.ppp.authentication'),
  s({ ppp: { echo: { interval: 30 } } }, 'spec.ppp.echo.interval'),
  s({ ppp: { echo: { interval: '30 seconds' } } }, 'spec.ppp.echo.interval'),
  s({ ppp: { echo: { interval: '2h' } } }, 'spec.ppp.echo.interval'),
  s({ ipv4: { pools: [] } }, 'spec.ipv4.gateway'),
  ...['100.64.0.256', '100.64.0.01', '100.64.1', '0.0.0.0', '2001:db8::1', '100.64.0.1/16'].map((gateway) =>
    s({ ipv4: { gateway } }, 'spec.ipv4.gateway'),
  ),
  ...['100.64.0.1/16', '100.64.0.0', '100.64.0.0/33', '0.0.0.0/0', '2001:db8::/32'].map((cidr) =>
    s(pools({ name: 'a', cidr }), 'spec.ipv4.pools[0].cidr'),
  ),
  s(pools({ name: 'a' }), 'spec.ipv4.pools[0]'),
  s(pools({ name: 'a', cidr: '10.0.0.0/24', range: '10.0.1.1-10.0.1.9' }), 'spec.ipv4.pools[0]'),
  ...['10.0.0.1-9', '10.0.0.10-10.0.0.9', '10.0.1.0-10.0.0.255', '10.0.0.0-11.0.0.0'].map((range) =>
    s(pools({ name: 'a', range }), 'spec.ipv4.pools[0].range'),
  ),
  s(pools(...ranges(129)), 'spec.ipv4.pools'),
  s(pools({ name: 'a', cidr: '10.0.0.0/24' }, { name: 'a', cidr: '10.0.1.0/24' }), 'spec.ipv4.pools[1]'),
  s({ ipv6: { pools: [{ name: 'a', cidr: '2001:db8::/96' }] } }, 'spec.ipv6.pools[0].cidr'),
  s({ ipv6: { dns: ['::ffff:192.0.2.1'] } }, 'spec.ipv6.dns[0]'),
  s(
    { ipv6: { delegationPools: [{ name: 'a', cidr: '2001:db8::/60', prefixLength: 56 }] } },
    'spec.ipv6.delegationPools[0].prefixLength',
  ),
  s(radius('192.0.2.10:1812'), 'spec.aaa.radius.servers[0].address'),
  s(radius('192.0.2.300'), 'spec.aaa.radius.servers[0].address'),
  s(
    radius('192.0.2.1', { dynamicAuthorization: { externalIPs: ['192.0.2.0/24'] } }),
    'spec.aaa.radius.dynamicAuthorization.externalIPs[0]',
  ),
  s(radius('192.0.2.10', { timeout: '0s' }), 'spec.aaa.radius.timeout'),
  s({ rateLimit: { download: '100Mbit' } }, 'spec.rateLimit.download'),
  s({ rateLimit: { download: '50Mbps' } }, 'spec.rateLimit.download'),
  s({ changeGrace: '1d' }, 'spec.changeGrace'),
  s({ rateLimit: { upload: '100m' } }, 'spec.rateLimit.upload'),
  s({ rateLimit: { upload: -1 } }, 'spec.rateLimit.upload'),
  s({ forwarding: { denyTo: ['10.0.0.1/8'] } }, 'spec.forwarding.denyTo[0]'),
  p({ replicas: -1 }, 'spec.replicas'),
  p({ interfaces: {} }, 'spec.interfaces.access'),
  p({ interfaces: { access: 'e'.repeat(128) } }, 'spec.interfaces.access'),
  p(nodes({ nodeSelector: { hardware: 'old' } }), 'spec.interfaces.nodes[0]'),
  p(nodes({ access: 'eno2' }), 'spec.interfaces.nodes[0].nodeSelector'),
  p(nodes({ nodeSelector: {}, uplink: 'eno 1' }), 'spec.interfaces.nodes[0].uplink'),
  p({ interfaces: { access: 'eth0', uplink: 'eth0' } }, 'spec.interfaces.uplink'),
  ...['4095', 4095, '1.2.3', 7.1, '200-100', '7.200-100', '7,8', -1].map((vlan) =>
    p(vlans(vlan), 'spec.interfaces.vlans[0]'),
  ),
  p(vlans(...count(257)), 'spec.interfaces.vlans'),
  p({ interfaces: { access: 'eth 0' } }, 'spec.interfaces.access'),
  ...['router.example', '192.0.2.1/24', '0.0.0.0', '127.0.0.1', '224.0.0.5', 'fe80::1', '::'].map((address) =>
    p(peer({ address }), 'spec.routing.bgp.peers[0].address'),
  ),
  ...[0, 2 ** 32, '64496', 1.5].map((as) => p(peer({ as }), 'spec.routing.bgp.peers[0].as')),
  p(peer({ sourceAddress: '2001:db8::/64' }), 'spec.routing.bgp.peers[0].sourceAddress'),
  p(peer({ bfd: true, multihop: true }), 'spec.routing.bgp.peers[0].sourceAddress'),
  p(peer({}, { peers: [] }), 'spec.routing.bgp.peers'),
  p(peer({}, { localPort: 179 }), 'spec.routing.bgp.localPort'),
  p({ routing: { proxyArp: true } }, 'spec.routing.proxyArp'),
  p({ governor: { minWorkers: 4, maxWorkers: 2 } }, 'spec.governor.maxWorkers'),
  p({ governor: { cpuThreshold: 20 } }, 'spec.governor.cpuLowThreshold'),
  p({ drain: { onTimeout: 'Drop' } }, 'spec.drain.onTimeout'),
];
