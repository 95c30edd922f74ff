// An earlier release, built from the git history, to upgrade from or to run beside the working tree.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { packageRoot } from '../../proto/package-root.ts';
import { attempt, isInstalled, run } from '../../tools/lab/command.ts';
import type { Lab } from '../../tools/lab/lab.ts';
import { cannotRun, describeLab } from './suite.ts';

/** Release 0.1.0, the oldest that the working tree promises to upgrade from. */
const RELEASE_COMMIT = '045f8e9f86153d970ba383574e8acff4b37352d1';

const BUILD_LIMIT_MS = 8 * 60_000;

/** A checkout that is ready to run. */
export interface Tree {
  readonly root: string;
  /** For the `program` of `serve`. */
  readonly bng: string;
}

function treeAt(root: string): Tree {
  return { root, bng: join(root, 'bin', 'bng') };
}

export const WORKING_TREE: Tree = treeAt(packageRoot);

/** Builds it unless the cache has it. */
export async function buildRelease(): Promise<Tree> {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'kube-bng', 'releases');
  const root = join(cache, RELEASE_COMMIT);
  if (existsSync(root)) return treeAt(root);

  mkdirSync(cache, { recursive: true });
  // The rename keeps a build that is cut short, or one that runs beside this one, from being taken for a whole one.
  const draft = mkdtempSync(`${root}.`);
  try {
    const unpack = 'git -C "$0" archive "$1" | tar --extract --directory "$2"';
    await run(['bash', '-o', 'pipefail', '-c', unpack, packageRoot, RELEASE_COMMIT, draft]);
    if (isDeepStrictEqual(lockedPackages(draft), lockedPackages(packageRoot))) await borrowPackages(draft);
    // It installs the release's own packages if they are not there.
    const env = { npm_config_local_prefix: undefined };
    await run([join(draft, 'scripts', 'setup'), 'native'], { env, timeoutMs: BUILD_LIMIT_MS });
    if (!existsSync(root)) renameSync(draft, root);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return treeAt(root);
}

/** As `describeLab`, for a suite that also needs the release's commit. */
export function describeWithRelease(title: string, programs: readonly string[], body: (lab: () => Lab) => void): void {
  const lack = isInstalled('git') && lackOfHistory();
  if (lack) cannotRun(title, lack);
  else describeLab(title, ['git', 'tar', 'clang', ...programs], body);
}

function lackOfHistory(): string | undefined {
  const git = (...args: string[]) => spawnSync('git', ['-C', packageRoot, ...args], { encoding: 'utf8' });
  const { status, stderr } = git('cat-file', '-e', `${RELEASE_COMMIT}^{commit}`);
  if (status === 0) return undefined;
  const remedy =
    git('rev-parse', '--is-shallow-repository').stdout.trim() === 'true'
      ? 'This clone is shallow; run "git fetch --unshallow".'
      : `Use a clone with the whole history. git says: ${stderr.trim()}`;
  return `the release is built from commit ${RELEASE_COMMIT}, which ${packageRoot} does not have. ${remedy}`;
}

/** The lock file without its entry for the package itself, which has the version. */
function lockedPackages(root: string): object {
  const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8')) as { packages: object };
  return { ...packages, '': undefined };
}

/** Not by a symbolic link, since the cache outlives this checkout and its present packages. */
async function borrowPackages(root: string): Promise<void> {
  const folders = [join(packageRoot, 'node_modules'), join(root, 'node_modules')] as const;
  if ((await attempt(['cp', '--archive', '--link', ...folders])).code === 0) return;
  // Hard links do not cross file systems.
  rmSync(folders[1], { recursive: true, force: true });
  await run(['cp', '--archive', ...folders], { timeoutMs: BUILD_LIMIT_MS });
}
