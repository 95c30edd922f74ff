import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { createConnection } from 'node:net';
import { BALANCER_SOCKET } from '../../operator/standalone/sockets.ts';
import { connect, unary } from '../../proto/grpc/channel.ts';
import type { PoolSettingsClient } from '../../proto/generated/index.ts';
import { Failure } from '../failure.ts';
import type { Endpoint } from './endpoint.ts';

/** The admin socket of the `bng serve` that keeps its state in `stateDir`. */
export async function openStandaloneTarget(stateDir: string): Promise<Endpoint> {
  const { folder, path } = await findSocket(stateDir);
  const address = `unix:${path}`;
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

/** It dials once without gRPC, whose errors do not tell a killed server from a stuck one. */
async function findSocket(stateDir: string): Promise<{ folder: number; path: string }> {
  let folder: number | undefined;
  try {
    folder = openSync(stateDir, 'r');
    // A socket's path may have only 107 bytes, and gRPC would read it as a URL.
    const path = `/proc/self/fd/${folder}/${BALANCER_SOCKET}`;
    const probe = createConnection(path);
    await once(probe, 'connect').finally(() => probe.destroy());
    return { folder, path };
  } catch (error) {
    if (folder !== undefined) closeSync(folder);
    throw new Failure(whyAbsent(stateDir, error as NodeJS.ErrnoException));
  }
}

function whyAbsent(stateDir: string, { code }: NodeJS.ErrnoException): string {
  switch (code) {
    case 'ENOENT':
    case 'ENOTDIR':
      return `no \`bng serve\` runs with the state folder ${stateDir}. Start one, or check --state-dir and BNG_STATE_DIR.`;
    case 'EACCES':
      return `${stateDir} is closed to this user. Run the command as the user of \`bng serve\`, usually with sudo.`;
    case 'ECONNREFUSED':
      return (
        `\`bng serve\` in ${stateDir} was killed or has crashed. ` +
        'Start it again with the same state folder, and it adopts the workers that still serve.'
      );
    default:
      return `cannot connect to \`bng serve\` in ${stateDir} (${code}). Check that it runs, and read its log.`;
  }
}
