import { join } from 'node:path';
import { packageRoot } from '../../proto/package-root.ts';
import { run } from '../../tools/lab/command.ts';

/** The folder with the named projects' programs, built if they are not in the cache. */
export async function buildPrograms(...projects: string[]): Promise<string> {
  return (await run([join(packageRoot, 'scripts', 'build-cluster'), ...projects], { timeoutMs: 60 * 60_000 })).trim();
}
