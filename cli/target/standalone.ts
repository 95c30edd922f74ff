import { closeSync, openSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { connect, unary } from '../../proto/channel.ts';
import type { PoolSettingsClient } from '../../proto/generated/index.ts';
import type { Endpoint } from './endpoint.ts';
import { Failure } from '../failure.ts';

/** The admin socket of the `bng serve` that keeps its state in `stateDir`. */
export function openStandaloneTarget(stateDir: string): Endpoint {
  try {
    statSync(join(stateDir, 'balancer.sock'));
  } catch (error) {
    throw new Failure(
      (error as NodeJS.ErrnoException).code === 'EACCES'
        ? `${stateDir} is closed to this user. Run the command as the user of \`bng serve\`, usually with sudo.`
        : `no \`bng serve\` runs with the state folder ${stateDir}. Start one, or check --state-dir and BNG_STATE_DIR.`,
    );
  }
  // A socket's path may have only 107 bytes, and gRPC would read it as a URL.
  const folder = openSync(stateDir, 'r');
  const address = `unix:/proc/self/fd/${folder}/balancer.sock`;
  const settings = connect<PoolSettingsClient>('PoolSettings', address);
  return {
    description: `\`bng serve\` in ${stateDir}`,
    address,
    patchPool: async (pool, specPatch) => {
      await unary(settings, settings.patchPool, { pool, patch: JSON.stringify(specPatch) });
    },
    close: () => {
      settings.close();
      closeSync(folder);
    },
  };
}
