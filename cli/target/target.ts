import { connect } from '../../proto/grpc/channel.ts';
import type { FleetClient, SessionsClient } from '../../proto/generated/index.ts';
import type { Endpoint } from './endpoint.ts';
import type { TargetOptions } from './options.ts';
import { openStandaloneTarget } from './standalone.ts';

/** A gateway's admin API. */
export interface Target extends Pick<Endpoint, 'description' | 'patchPool' | 'listPools' | 'readServer' | 'close'> {
  readonly fleet: FleetClient;
  readonly sessions: SessionsClient;
}

/** The `bng serve` of the state folder if one is named, else the kubeconfig's cluster. */
export async function openTarget(options: TargetOptions): Promise<Target> {
  const stateDir = options.stateDir ?? process.env.BNG_STATE_DIR;
  if (stateDir) return connectTarget(await openStandaloneTarget(stateDir));
  const { openClusterTarget } = await import('./cluster.ts');
  return connectTarget(await openClusterTarget(options));
}

export function connectTarget(endpoint: Endpoint): Target {
  const fleet = connect<FleetClient>('Fleet', endpoint.address, endpoint.tls);
  const sessions = connect<SessionsClient>('Sessions', endpoint.address, endpoint.tls);
  return {
    description: endpoint.description,
    fleet,
    sessions,
    patchPool: (pool, specPatch) => endpoint.patchPool(pool, specPatch),
    listPools: endpoint.listPools,
    readServer: endpoint.readServer,
    close: () => {
      fleet.close();
      sessions.close();
      endpoint.close();
    },
  };
}
