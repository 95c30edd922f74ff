// The package as a user installs it: outside the checkout, by the machine's own npm and Node.
import { cpSync, existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, test } from 'vitest';
import { packageRoot } from '../../proto/package-root.ts';
import { run } from '../../tools/lab/command.ts';
import { serve } from '../../tools/lab/gateway.ts';
import { createSite } from '../../tools/lab/site.ts';
import { describeLab } from '../lab/suite.ts';

const MINUTES = 60_000;

/** Nothing of the checkout, and nothing that `npm test` has set for itself but where packages come from. */
const env = {
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.startsWith(packageRoot))
    .join(delimiter),
  npm_config_local_prefix: undefined,
};
const npm = (folder: string, ...args: string[]) =>
  run(['env', '-C', folder, 'npm', ...args], { env, timeoutMs: 8 * MINUTES });
const install = (folder: string, ...args: string[]) =>
  npm(folder, 'install', '--prefix', folder, '--prefer-offline', '--no-audit', '--no-fund', ...args);

describeLab('the installed package', ['npm', 'git', 'clang'], (lab) => {
  test('from the file of npm pack, runs the demo', { timeout: 12 * MINUTES }, async () => {
    const project = lab().folder('my project');
    const [{ filename, files }] = JSON.parse(await npm(packageRoot, 'pack', '--json', '--pack-destination', project));
    expect(files.filter(({ path }) => /\.test\.ts$|\/testing\/|^(test|bench|build|dist)\//.test(path))).toEqual([]);
    await install(project, '--ignore-scripts', join(project, filename));

    const output = await run([join(project, 'node_modules', '.bin', 'bng'), 'demo'], { env, timeoutMs: 6 * MINUTES });
    expect(output).toMatch(/^1\. .*200 subscribers[^]*^2\. [^]*^3\. [^]*^4\. [^]*^Sessions lost: 0$/m);
    expect(output).not.toContain('\x1b');
  });

  test('globally from a git URL, serves and runs the demo', { timeout: 10 * MINUTES }, async () => {
    // A repository of the work tree, so that uncommitted changes are tested too.
    const repository = lab().folder('repository');
    const tracked = await run([
      'git',
      '-C',
      packageRoot,
      'ls-files',
      '-z',
      '--cached',
      '--others',
      '--exclude-standard',
    ]);
    for (const file of tracked.split('\0').filter((name) => name && existsSync(join(packageRoot, name)))) {
      cpSync(join(packageRoot, file), join(repository, file), { verbatimSymlinks: true });
    }
    const git = (...args: string[]) =>
      run(['git', '-C', repository, '-c', 'user.name=test', '-c', 'user.email=', ...args]);
    await git('init');
    await git('add', '.');
    await git('commit', '--no-gpg-sign', '--message', 'Test');
    const prefix = lab().folder('prefix');
    await install(prefix, '--global', `git+file://${repository}`);

    const site = await createSite(lab());
    const gateway = await serve(site.gateway, {}, { program: join(prefix, 'bin', 'bng'), env });
    expect((await gateway.workers()).map(({ state }) => state)).toEqual(['ACTIVE', 'ACTIVE']);
    expect(await run([join(prefix, 'bin', 'pppoetest'), '--help'], { env })).toContain('--health-score');
    expect(await gateway.stop()).toBe(0);
    expect(await run([join(prefix, 'bin', 'bng'), 'demo'], { env, timeoutMs: 6 * MINUTES })).toMatch(
      /^Sessions lost: 0$/m,
    );
  });
});
