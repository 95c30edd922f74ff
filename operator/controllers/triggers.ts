import { secretNames } from '../api/compile-secrets.ts';
import { POOL_LABEL, SERVER_LABEL, configSecretName } from '../kubernetes/names.ts';
import type { Queue } from '../kubernetes/queue.ts';
import type { KubeObject } from '../kubernetes/resources.ts';
import type { Scope } from './scope.ts';

/** False for a change of status alone, most often our own. Deletion raises the generation too. */
function specChanged(object: KubeObject, before: KubeObject | undefined, deleted: boolean): boolean {
  return (
    deleted ||
    object.metadata.generation !== before?.metadata.generation ||
    object.metadata.uid !== before?.metadata.uid
  );
}

/** Which change asks for a pass over which server or pool. Nodes need none: servers are passed over every few seconds. */
export function connectTriggers(scope: Scope, servers: Queue, pools: Queue): void {
  scope.servers.onChange((server, before, deleted) => {
    if (!specChanged(server, before, deleted)) return;
    servers.add(server.metadata.name);
    for (const { metadata } of scope.poolsOf(server.metadata.name)) pools.add(metadata.name);
  });
  scope.pools.onChange((pool, before, deleted) => {
    if (!specChanged(pool, before, deleted)) return;
    pools.add(pool.metadata.name);
    servers.add(pool.spec.serverRef.name);
  });
  scope.secrets.onChange((secret) => {
    for (const { metadata, spec } of scope.servers.all()) {
      const own = scope.poolsOf(metadata.name);
      if (secretNames(spec, own).includes(secret.metadata.name)) servers.add(metadata.name);
      // The speakers' settings come from the stored config.
      if (secret.metadata.name === configSecretName(metadata.name))
        for (const pool of own) pools.add(pool.metadata.name);
    }
  });
  for (const mirror of scope.mirrors) {
    mirror.onChange(({ metadata: { labels = {} } }) => {
      const { [POOL_LABEL]: pool, [SERVER_LABEL]: server } = labels;
      if (pool) pools.add(pool);
      else if (server) servers.add(server);
    });
  }
}
