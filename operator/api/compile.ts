// From a PPPoEServer, its WorkerPools and its Secrets to what the balancer runs.
import { createHmac } from 'node:crypto';
import type {
  AddressPool,
  GatewayConfig,
  IpoeConfig,
  PoolConfig,
  PppConfig,
  RadiusConfig,
  ServerConfig,
} from '../../proto/generated/index.ts';
import { formatPrefix, parsePrefix } from '../../protocols/ip/prefix.ts';
import { vendorAttribute } from '../../protocols/radius/dictionary.ts';
import { compileBgp } from './compile-bgp.ts';
import { compileFilters } from './compile-filters.ts';
import { compileNat } from './compile-nat.ts';
import { compileAddressPools, type Blame } from './compile-pools.ts';
import { compileProfile, shadowedProfiles } from './compile-profiles.ts';
import { SecretReader, type SecretLookup } from './compile-secrets.ts';
import type { Fault, Path } from './fault.ts';
import { poolKind, serverKind, type Resource } from './kinds.ts';
import { compileNodePorts, type LabelledNode } from './node-ports.ts';
import type { PoolSpec } from './pool.ts';
import type { ServerSpec } from './server.ts';
import { unitSlips } from './unit-slips.ts';
import { bitsPerSecond, durationMs, vlanRange } from './units.ts';
import { parseSpec } from './validate.ts';

export interface GatewaySources {
  /** Specs need be neither checked nor filled in. */
  readonly server: Resource<unknown, unknown>;
  readonly pools: readonly Resource<unknown, unknown>[];
  readonly secrets: SecretLookup;
  /** Random, made once per server and kept. The groups' MACs follow from it. */
  readonly key: Uint8Array;
  /** The cluster's own addresses and prefixes, which are added to `forwarding.denyTo`. */
  readonly denyTo?: readonly string[];
  /** Where workers may run, if that is known. */
  readonly nodes?: readonly LabelledNode[] | undefined;
}

export interface Compilation {
  /** Undefined if there is any fault. */
  readonly config: GatewayConfig | undefined;
  readonly faults: Fault[];
  /** Unlikely values, and lines of the user file that were skipped or only partly used. */
  readonly warnings: Fault[];
}

export function compileGateway(sources: GatewaySources): Compilation {
  const { name } = sources.server.metadata;
  const { spec, faults } = parseSpec(serverKind, name, sources.server.spec);
  const secrets = new SecretReader(serverKind, name, sources.secrets);
  const blame: Blame = (reason, path, message) => faults.push({ reason, kind: serverKind.kind, name, path, message });
  const warnings: Fault[] = spec ? [...unitSlips(name, spec), ...shadowedProfiles(name, spec.profiles)] : [];
  const warn = (path: Path, message: string): void =>
    void warnings.push({ reason: 'UnlikelyValue', kind: serverKind.kind, name, path, message });
  const server = spec && compileServer(name, spec, sources, secrets, blame, warn);
  faults.push(...secrets.faults);
  warnings.push(...secrets.warnings);
  const pools = sources.pools.flatMap(({ metadata, spec: written }) => {
    const pool = parseSpec(poolKind, metadata.name, written);
    faults.push(...pool.faults);
    if (!pool.spec) return [];
    return [compilePool(metadata.name, pool.spec, sources, { faults, warnings })];
  });
  return { config: server && faults.length === 0 ? { server, pools } : undefined, faults, warnings };
}

function compileServer(
  name: string,
  spec: ServerSpec,
  sources: GatewaySources,
  secrets: SecretReader,
  blame: Blame,
  warn: (path: Path, message: string) => void,
): ServerConfig {
  const { ipv4, ipv6, discovery, forwarding, rateLimit } = spec;
  const users = secrets.users(spec);
  const filters = compileFilters(spec.filters, blame, warn);
  const addressPools = compileAddressPools(spec, users, blame);
  const nat = compileNat(spec, addressPools, users, blame, warn);
  const sharingOf = ({ kind, name: pool }: AddressPool): number =>
    (kind === 'Ipv4' && nat.find((each) => each.pool === pool)?.sharing) || 0;
  const coaAddresses = spec.aaa.radius?.dynamicAuthorization?.externalIPs ?? [];
  const denyTo = [...forwarding.denyTo, ...(sources.denyTo ?? []), ...coaAddresses].map((text) =>
    formatPrefix(parsePrefix(text)),
  );
  return {
    name,
    key: Buffer.from(sources.key),
    macPrefix: macPrefixOf(sources.key),
    algorithm: spec.balancer.algorithm,
    discovery: {
      acName: spec.acName ?? name,
      serviceNames: [...new Set(spec.serviceNames)],
      maxPayload: discovery.maxPayload,
      offerDelayMs: durationMs(discovery.offerDelay),
      threeCom: discovery.threeCom,
    },
    ppp: compilePpp(spec.ppp, secrets),
    ipoe: spec.ipoe ? compileIpoe(spec.ipoe, secrets) : null,
    users,
    radius: spec.aaa.radius ? compileRadius(name, spec.aaa.radius, secrets, sources.denyTo ?? []) : null,
    ipv4: ipv4 ? { gateway: ipv4.gateway, dns: ipv4.dns, nbns: ipv4.nbns } : null,
    ipv6: ipv6 ? { dns: ipv6.dns } : null,
    addressPools: addressPools.map((pool) => ({ ...pool, sharing: sharingOf(pool) })),
    nat,
    rateLimit: { download: bitsPerSecond(rateLimit?.download ?? 0), upload: bitsPerSecond(rateLimit?.upload ?? 0) },
    forwarding: { ...forwarding, denyTo: [...new Set(denyTo)] },
    limits: spec.limits,
    changeGraceMs: durationMs(spec.changeGrace),
    filters,
    profiles: spec.profiles.map(compileProfile),
    ignoreUserCase: spec.aaa.userNames === 'IgnoreCase',
  };
}

/** 02:xx:xx:xx: locally administered, unicast, and unlikely to be another server's on the same link. */
function macPrefixOf(key: Uint8Array): number {
  return 0x02000000 + createHmac('sha256', key).update('group MAC prefix').digest().readUIntBE(0, 3);
}

function compilePpp(ppp: ServerSpec['ppp'], secrets: SecretReader): PppConfig {
  const { identity } = ppp;
  return {
    authentication: [...new Set(ppp.authentication)],
    rechallenge: ppp.rechallenge,
    identity: identity
      ? {
          protocol: identity.protocol,
          name: identity.name,
          secret: secrets.password(identity.secretRef, ['ppp', 'identity']),
        }
      : null,
    echoIntervalMs: durationMs(ppp.echo.interval),
    echoFailures: ppp.echo.failures,
    idleTimeoutMs: durationMs(ppp.idleTimeout),
    sessionTimeoutMs: durationMs(ppp.sessionTimeout),
    duplicateLogin: ppp.duplicateLogin,
  };
}

function compileIpoe(ipoe: NonNullable<ServerSpec['ipoe']>, secrets: SecretReader): IpoeConfig {
  return {
    vlans: ipoe.vlans.map(vlanRange),
    authenticate: ipoe.authentication === 'Aaa',
    userName: ipoe.userName,
    password: ipoe.passwordRef ? secrets.password(ipoe.passwordRef, ['ipoe'], 'passwordRef') : '',
    leaseMs: durationMs(ipoe.leaseTime),
    sessionsPerCircuitId: ipoe.sessionsPerCircuitId,
  };
}

function attributeType(written = '0'): number {
  const [type = 0, vendor = 0] = written.split('.').map(Number).toReversed();
  return vendorAttribute(vendor, type);
}

function compileRadius(
  name: string,
  radius: NonNullable<ServerSpec['aaa']['radius']>,
  secrets: SecretReader,
  clusterPrefixes: readonly string[],
): RadiusConfig {
  const servers = radius.servers.map(({ secretRef, ...server }, index) => ({
    ...server,
    secret: secrets.password(secretRef, ['aaa', 'radius', 'servers', index]),
  }));
  const dynamic = radius.dynamicAuthorization;
  const { nodePort = 0, externalIPs = [] } = dynamic ?? {};
  const clients = dynamic?.clients?.map(({ address, secretRef }, index) => ({
    address,
    secret: secrets.password(secretRef, ['aaa', 'radius', 'dynamicAuthorization', 'clients', index]),
  }));
  return {
    servers,
    timeoutMs: durationMs(radius.timeout),
    retries: radius.retries,
    interimIntervalMs: durationMs(radius.interimInterval),
    requireMessageAuthenticator: radius.requireMessageAuthenticator,
    dynamicAuthorization: dynamic
      ? {
          port: dynamic.port,
          requireEventTimestamp: dynamic.requireEventTimestamp,
          clients: clients ?? servers.map(({ address, secret }) => ({ address, secret })),
          nodePort,
          externalIps: externalIPs,
          relays: nodePort > 0 || externalIPs.length > 0 ? [...clusterPrefixes] : [],
        }
      : null,
    nasIdentifier: radius.nasIdentifier ?? name,
    nasIpAddress: radius.nasIpAddress ?? '',
    accountingQueueLimit: radius.accountingQueueLimit,
    refuseUnknownFilter: radius.unknownFilter === 'Refuse',
    rateAttributes: radius.rateAttributes.map(({ upload, download, unit }) => ({
      upload: attributeType(upload),
      download: attributeType(download),
      unit: bitsPerSecond(`1${unit}`),
    })),
  };
}

function compilePool(
  name: string,
  { interfaces, routing, maxSessionsPerNode }: PoolSpec,
  sources: GatewaySources,
  { faults, warnings }: Omit<Compilation, 'config'>,
): PoolConfig {
  const secrets = new SecretReader(poolKind, name, sources.secrets);
  const blame: Blame = (reason, path, message) => faults.push({ reason, kind: poolKind.kind, name, path, message });
  const bgp = routing.bgp ? compileBgp(routing.bgp, secrets, blame) : null;
  const ports = compileNodePorts(name, interfaces, sources.nodes);
  faults.push(...secrets.faults, ...ports.faults);
  warnings.push(...ports.warnings);
  return {
    name,
    access: interfaces.access,
    uplink: interfaces.uplink ?? '',
    vlans: interfaces.vlans.map(vlanRange),
    controlPriority: interfaces.controlPriority,
    xdpMode: interfaces.xdpMode,
    spread: interfaces.spread,
    proxyArp: routing.proxyArp,
    maxSessionsPerNode,
    nodePorts: ports.nodePorts,
    portIdName: '',
    bgp,
  };
}
