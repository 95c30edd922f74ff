import { formatPorts, NatNumbering } from '../../proto/agreed/nat-numbering.ts';
import type { NatPool, SessionView } from '../../proto/generated/index.ts';
import { unary } from '../../proto/grpc/channel.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import { formatIpv4, parseIpv4 } from '../../protocols/ip/prefix.ts';
import type { Endpoint } from '../commands/nat.ts';
import { EXIT_USAGE, Failure } from '../failure.ts';
import { print, warn } from '../output/print.ts';
import { facts } from '../output/table.ts';
import { formatDuration } from '../output/units.ts';
import type { Target } from '../target/target.ts';
import { withGateway } from './gateway.ts';
import type { OutputOptions } from './options.ts';
import { listSessions } from './sessions.ts';
import { render } from './view.ts';

type LookupOptions = OutputOptions & { readonly file?: string[] };

interface Holder {
  readonly ipv4: string;
  readonly pool: string;
  readonly ports: string;
  readonly session?: SessionView | undefined;
}

function holderIn(pools: readonly NatPool[], { address, port }: Endpoint): Holder | undefined {
  const numbering = new NatNumbering(pools);
  const found = numbering.insideOf(parseIpv4(address), port);
  return (
    found && {
      ipv4: formatIpv4(found.inside),
      pool: found.pool,
      ports: formatPorts(numbering.bindingOf(found.inside)!),
    }
  );
}

async function inFiles(asked: Endpoint, { file: files = [], server }: LookupOptions): Promise<Holder | undefined> {
  const { Manifests } = await import('../../operator/api/files/manifests.ts');
  const { describeFinding } = await import('../../operator/api/files/source.ts');
  const manifests = new Manifests({ files, secretsElsewhere: true });
  const gateways = manifests.compile(new Uint8Array(32)).filter(({ name }) => name === (server ?? name));
  if (manifests.failed) {
    for (const finding of manifests.findings) warn(describeFinding(finding));
    throw new Failure('the configuration has faults, so it never numbered anybody', EXIT_USAGE);
  }
  if (gateways.length === 0)
    throw new Failure(`the files have no PPPoEServer${server ? ` named ${server}` : ''}`, EXIT_USAGE);
  return holderIn(
    gateways.flatMap(({ config }) => config.server?.nat ?? []),
    asked,
  );
}

/** A session that `changeGrace` spares has the former numbering. */
async function onGateway(asked: Endpoint, target: Target, options: LookupOptions): Promise<Holder | undefined> {
  const { pools, former } = await unary(target.sessions, target.sessions.getNat, {});
  const present = holderIn(pools, asked);
  for (const holder of [holderIn(former, asked), present]) {
    if (!holder) continue;
    const { sessions, warnings } = await listSessions(target, options, { filter: { address: holder.ipv4 } });
    for (const warning of warnings) warn(warning);
    const session = sessions.find((each) => each.publicAddress === asked.address && each.publicPorts === holder.ports);
    if (session) return { ...holder, session };
  }
  return present;
}

export async function lookUp(asked: Endpoint, options: LookupOptions): Promise<void> {
  const holder = await (options.file
    ? inFiles(asked, options)
    : withGateway(options, (target) => onGateway(asked, target, options)));
  if (!holder) throw new Failure(`${asked.address}:${asked.port} is in no subscriber's range under spec.nat.`);
  const { ipv4, pool, ports, session } = holder;
  const online = session && {
    user: session.user,
    mac: formatMac(session.mac),
    uptimeSeconds: Math.floor(session.uptimeSeconds),
  };
  const lines = (): string[] =>
    facts([
      ['IPv4', `${ipv4}, of pool ${pool}`],
      ['Public', `${asked.address}, ports ${ports}`],
      ['Online now', online && `${online.user || online.mac}, for ${formatDuration(online.uptimeSeconds)}`],
      ['Earlier', `accounting says who had ${ipv4} at the time`],
    ]);
  await print(render({ data: { ipv4, pool, publicAddress: asked.address, ports, ...online }, lines }, options));
}
