// From a PPPoEServer, its WorkerPools and its Secrets to what the balancer runs.
import { createHmac } from 'node:crypto';
import type { GatewayConfig, PoolConfig, PppConfig, RadiusConfig, ServerConfig } from '../../proto/generated/index.ts';
import { formatPrefix, parsePrefix } from '../../protocols/ip/prefix.ts';
import { compileAddressPools, type Blame } from './compile-pools.ts';
import { SecretReader, type SecretLookup } from './compile-secrets.ts';
import type { Fault } from './fault.ts';
import { poolKind, serverKind, type Resource } from './kinds.ts';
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
  /** Addresses and prefixes to add to `forwarding.denyTo`. */
  readonly denyTo?: readonly string[];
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
  const secrets = new SecretReader(name, sources.secrets);
  const blame: Blame = (reason, path, message) => faults.push({ reason, kind: serverKind.kind, name, path, message });
  const server = spec && compileServer(name, spec, sources, secrets, blame);
  faults.push(...secrets.faults);
  const pools = sources.pools.flatMap(({ metadata, spec: written }) => {
    const pool = parseSpec(poolKind, metadata.name, written);
    faults.push(...pool.faults);
    return pool.spec ? [compilePool(metadata.name, pool.spec)] : [];
  });
  const warnings = [...(spec ? unitSlips(name, spec) : []), ...secrets.warnings];
  return { config: server && faults.length === 0 ? { server, pools } : undefined, faults, warnings };
}

function compileServer(
  name: string,
  spec: ServerSpec,
  sources: GatewaySources,
  secrets: SecretReader,
  blame: Blame,
): ServerConfig {
  const { ipv4, ipv6, discovery, forwarding, rateLimit } = spec;
  const users = secrets.users(spec);
  const denyTo = [...forwarding.denyTo, ...(sources.denyTo ?? [])].map((text) => formatPrefix(parsePrefix(text)));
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
    users,
    radius: spec.aaa.radius ? compileRadius(name, spec.aaa.radius, secrets) : null,
    ipv4: ipv4 ? { gateway: ipv4.gateway, dns: ipv4.dns, nbns: ipv4.nbns } : null,
    ipv6: ipv6 ? { dns: ipv6.dns } : null,
    addressPools: compileAddressPools(spec, users, blame),
    rateLimit: { download: bitsPerSecond(rateLimit?.download ?? 0), upload: bitsPerSecond(rateLimit?.upload ?? 0) },
    forwarding: { upstream: forwarding.upstream, clampMss: forwarding.clampMss, denyTo: [...new Set(denyTo)] },
    limits: spec.limits,
    changeGraceMs: durationMs(spec.changeGrace),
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

function compileRadius(
  name: string,
  radius: NonNullable<ServerSpec['aaa']['radius']>,
  secrets: SecretReader,
): RadiusConfig {
  const servers = radius.servers.map(({ secretRef, ...server }, index) => ({
    ...server,
    secret: secrets.password(secretRef, ['aaa', 'radius', 'servers', index]),
  }));
  const dynamic = radius.dynamicAuthorization;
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
      ? { ...dynamic, clients: clients ?? servers.map(({ address, secret }) => ({ address, secret })) }
      : null,
    nasIdentifier: radius.nasIdentifier ?? name,
    nasIpAddress: radius.nasIpAddress ?? '',
    accountingQueueLimit: radius.accountingQueueLimit,
  };
}

function compilePool(name: string, { interfaces, routing, maxSessionsPerNode }: PoolSpec): PoolConfig {
  return {
    name,
    access: interfaces.access,
    uplink: interfaces.uplink ?? '',
    vlans: interfaces.vlans.map(vlanRange),
    controlPriority: interfaces.controlPriority,
    xdpMode: interfaces.xdpMode,
    proxyArp: routing.proxyArp,
    maxSessionsPerNode,
  };
}
