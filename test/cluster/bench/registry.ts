// Debian's docker-registry on the hub, from which the nodes and Helm pull what scripts/ship has pushed.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../../proto/package-root.ts';
import { HUB_ADDRESS } from '../../lab/routed-site.ts';
import type { Cluster } from './cluster.ts';

const HOST = `${HUB_ADDRESS}:5000`;
export const REGISTRY = `${HOST}/isp`;

export async function startRegistry(cluster: Cluster) {
  const config = join(cluster.folder, 'registry.yaml');
  const storage = { filesystem: { rootdirectory: join(cluster.folder, 'registry') } };
  writeFileSync(config, JSON.stringify({ version: '0.1', storage, http: { addr: HOST } }));
  await cluster.start(['docker-registry', 'serve', config]).waitForOutput(/listening on/);
}

/** The hub reaches no package mirror, so the build takes its layers from the store that `images` has filled. */
export function ship(cluster: Cluster, images: string, ...args: string[]) {
  const build = '--isolation chroot --pull-never --build-arg BASE=localhost/debian:bookworm'.split(' ');
  const argv = [
    join(packageRoot, 'scripts', 'ship'),
    '--out',
    join(cluster.folder, 'release'),
    ...args,
    '--',
    ...build,
  ];
  const env = { ...cluster.env, PATH: `${images}:${cluster.env.PATH}` };
  return cluster.attempt(argv, { env, timeoutMs: 10 * 60_000 });
}
