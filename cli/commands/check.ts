import type { Command } from 'commander';
import type { Gateway } from '../../operator/api/files/manifests.ts';
import { EXIT_USAGE } from '../failure.ts';
import { addFileOptions, type FileOptions } from '../file-options.ts';
import { plural } from '../output/units.ts';

function summary({ name, config: { server }, pools }: Gateway): string {
  const parts = [
    plural(server?.users.length ?? 0, 'local user'),
    plural(server?.radius?.servers.length ?? 0, 'RADIUS server'),
    plural(server?.addressPools.length ?? 0, 'address pool'),
    ...pools.map(
      ({ metadata, spec }) =>
        `WorkerPool ${metadata.name} (${plural(spec.replicas, 'worker')} on ${spec.interfaces.access})`,
    ),
  ];
  return `PPPoEServer ${name}: ${parts.join(', ')}${pools.length === 0 ? ', no WorkerPool' : ''}`;
}

export function register(program: Command): void {
  addFileOptions(program.command('check'))
    .description('validate configuration files; exit 2 on a fault')
    .option('--strict', 'count warnings as faults')
    .action(async (options: FileOptions & { strict?: boolean }) => {
      const { Manifests } = await import('../../operator/api/files/manifests.ts');
      const { describeFinding } = await import('../../operator/api/files/source.ts');
      const manifests = new Manifests({ files: options.file, secretFiles: options.secret, secretsElsewhere: true });
      const gateways = manifests.compile(new Uint8Array(32));
      const { findings } = manifests;
      for (const finding of findings) console.error(describeFinding(finding));
      if (manifests.failed || (options.strict && findings.length > 0)) {
        process.exitCode = EXIT_USAGE;
        return;
      }
      for (const gateway of gateways) console.log(summary(gateway));
      console.log(findings.length > 0 ? `Valid, with ${plural(findings.length, 'warning')}.` : 'Valid.');
    });
}
