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
const vlans = (...list: unknown[]) => ({ interfaces: { access: 'access0', vlans: list } });
const count = (length: number) => Array.from({ length }, (_, at) => at + 1);
const ranges = (length: number) => count(length).map((n) => ({ name: `p${n}`, range: `10.0.${n}.9-10.0.${n}.10` }));

export const goodSpecs: Case[] = [
  s({}),
  s({ aaa: undefined, ppp: { authentication: ['None'] } }),
  s({ ipv4: undefined, ipv6: { pools: [{ name: 'a', cidr: '2001:db8:1::/48' }] } }),
  s(pools({ name: 'a', range: '10.0.0.1-10.0.0.9' }, { name: 'b', cidr: '10.1.0.7/32' })),
  s(radius('radius.billing.svc', { dynamicAuthorization: { clients: [{ address: '10.0.0.0/8', secretRef }] } })),
  s(radius('2001:db8::1')),
  s({ rateLimit: { download: '2.5G', upload: 1_000_000 }, ppp: { sessionTimeout: '1h30m', echo: null } }),
  s({ forwarding: { denyTo: ['10.0.0.0/8', '192.0.2.1', 'fd00::/8'] } }),
  s(pools(...ranges(128))),
  s(pools({ name: 'a', range: '10.0.0.0-10.255.255.255' })),
  p({}),
  p(vlans(...count(256).map((n) => `${1000 + n}-4094.1000-4094`))),
  p(vlans('0', 7, '100-199', '7.1-4094')),
  p({ replicas: 0, governor: { minWorkers: 3, maxWorkers: 0 } }),
  p({ template: { resources: { limits: { cpu: 1, memory: '1Gi' } }, affinity: { nodeAffinity: {} } } }),
];

export const badSpecs: Case[] = [
  s({ aaa: undefined }, 'spec.aaa'),
  s({ ipv4: undefined }, 'spec'),
  s({ acName: '' }, 'spec.acName'),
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
  s(radius('192.0.2.10', { timeout: '0s' }), 'spec.aaa.radius.timeout'),
  s({ rateLimit: { download: '100Mbit' } }, 'spec.rateLimit.download'),
  s({ rateLimit: { download: '50Mbps' } }, 'spec.rateLimit.download'),
  s({ changeGrace: '1d' }, 'spec.changeGrace'),
  s({ rateLimit: { upload: '100m' } }, 'spec.rateLimit.upload'),
  s({ rateLimit: { upload: -1 } }, 'spec.rateLimit.upload'),
  s({ forwarding: { denyTo: ['10.0.0.1/8'] } }, 'spec.forwarding.denyTo[0]'),
  p({ replicas: -1 }, 'spec.replicas'),
  p({ interfaces: {} }, 'spec.interfaces.access'),
  p({ interfaces: { access: 'a-name-that-is-too-long' } }, 'spec.interfaces.access'),
  p({ interfaces: { access: 'eth0', uplink: 'eth0' } }, 'spec.interfaces.uplink'),
  ...['4095', 4095, '1.2.3', 7.1, '200-100', '7.200-100', '7,8', -1].map((vlan) =>
    p(vlans(vlan), 'spec.interfaces.vlans[0]'),
  ),
  p(vlans(...count(257)), 'spec.interfaces.vlans'),
  p({ interfaces: { access: 'eth 0' } }, 'spec.interfaces.access'),
  p({ routing: { proxyArp: true } }, 'spec.routing.proxyArp'),
  p({ governor: { minWorkers: 4, maxWorkers: 2 } }, 'spec.governor.maxWorkers'),
  p({ governor: { cpuThreshold: 20 } }, 'spec.governor.cpuLowThreshold'),
  p({ drain: { onTimeout: 'Drop' } }, 'spec.drain.onTimeout'),
];
