import { existsSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../tools/lab/command.ts';
import type { Tree } from '../lab/release.ts';

export const RELEASE_TAG = 'release';

/** The archive of a release's image, which its own script builds once from its own Dockerfile. */
export async function buildReleaseImage({ root }: Tree): Promise<string> {
  const archive = `${root}.image.tar`;
  if (existsSync(archive)) return archive;

  // In the working tree's store, the script would take its tags and prune its layers.
  const scratch = `${root}.image`;
  const store = join(scratch, 'kube-bng', 'images');
  const draft = join(scratch, 'release.tar');
  const options = { env: { XDG_CACHE_HOME: scratch }, timeoutMs: 40 * 60_000 };
  await run([join(root, 'test', 'cluster', 'bench', 'images'), scratch], options);
  await run(['rm', '--force', draft]);
  const buildah = ['buildah', '--root', join(store, 'storage'), '--runroot', join(store, 'run')];
  const target = `docker-archive:${draft}:localhost/kube-bng:${RELEASE_TAG}`;
  await run([...buildah, 'push', '--quiet', 'localhost/kube-bng:test', target], options);
  renameSync(draft, archive);
  await run(['rm', '--recursive', '--force', '--one-file-system', scratch], options);
  return archive;
}
