import { readFileSync } from 'node:fs';
import { Manifests, type Gateway, type Sources } from '../api/files/manifests.ts';
import { describeFinding, type Finding } from '../api/files/source.ts';
import { poolKind, serverKind } from '../api/kinds.ts';

/** The files cannot be served. The message has one finding a line. */
export class ConfigurationError extends Error {
  /** The findings that are errors, and not warnings. */
  readonly faults: readonly string[];

  constructor(findings: readonly Finding[]) {
    super(findings.map(describeFinding).join('\n'));
    this.faults = findings.filter(({ severity }) => severity === 'error').map(describeFinding);
  }
}

export interface Choice extends Sources {
  /** The PPPoEServer, where the files have several. */
  readonly server?: string | undefined;
}

/** In this network namespace; /sys may show another's. */
export function presentInterfaces(): string[] {
  return [...readFileSync('/proc/self/net/dev', 'utf8').matchAll(/^\s*([^\s:]+):/gm)].map(([, name = '']) => name);
}

/** What `bng check` asks of the files, and what one machine adds to that. */
export function loadGateway(
  choice: Choice,
  key: Uint8Array,
  interfaces: readonly string[] | undefined,
): { gateway: Gateway; warnings: string[] } {
  const manifests = new Manifests(choice);
  const gateways = manifests.compile(key);
  const [gateway, second] = gateways.filter(({ name }) => name === (choice.server ?? name));
  if (!manifests.failed) {
    const names = gateways.map(({ name }) => name).join(', ');
    if (!gateway || second) manifests.refuse(`choose one ${serverKind.kind} with --server: ${names}`);
    else if (gateway.pools.length === 0) manifests.refuse(`there is no ${poolKind.kind} for ${gateway.name}`);
    else checkInterfaces(manifests, gateway, interfaces);
  }
  if (manifests.failed || !gateway) throw new ConfigurationError(manifests.findings);
  return { gateway, warnings: manifests.findings.map(describeFinding) };
}

function checkInterfaces(manifests: Manifests, { pools }: Gateway, present: readonly string[] | undefined): void {
  for (const [index, { metadata, spec }] of pools.entries()) {
    const blame = (role: string, message: string): void =>
      manifests.report({
        reason: 'InvalidSpec',
        kind: poolKind.kind,
        ...metadata,
        path: ['spec', 'interfaces', role],
        message,
      });
    for (const role of ['access', 'uplink'] as const) {
      const name = spec.interfaces[role];
      if (name && present && !present.includes(name))
        blame(role, `there is no interface ${name}; this machine has ${[...new Set(present)].join(', ')}`);
    }
    const twin = pools.slice(0, index).find((other) => other.spec.interfaces.access === spec.interfaces.access);
    if (twin) blame('access', `is also the access port of ${poolKind.kind} ${twin.metadata.name}`);
  }
}
