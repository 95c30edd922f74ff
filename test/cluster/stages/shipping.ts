// scripts/ship fills the registry from which every later stage installs.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import manifest from '../../../package.json' with { type: 'json' };
import { REGISTRY, ship, startRegistry } from '../bench/registry.ts';
import type { World } from './stage.ts';

const { version } = manifest;

export function shipping(world: World) {
  const attempt = (...args: string[]) => ship(world.cluster, world.images, ...args);
  const refusal = (code: number, words: string) => ({ code, stderr: expect.stringContaining(words) });

  test('a registry that is misspelt, down or without TLS is named before anything is built', async () => {
    expect(await attempt()).toMatchObject(refusal(2, 'name a registry'));
    expect(await attempt(`oci://${REGISTRY}`)).toMatchObject(refusal(2, 'with no scheme'));
    expect(await attempt('--plain-http', REGISTRY)).toMatchObject(refusal(1, 'cannot be reached'));
    await startRegistry(world.cluster);
    expect(await attempt(REGISTRY)).toMatchObject(refusal(1, 'pass --plain-http'));
  });

  test('one command pushes the image and the chart, and writes the npm package', async () => {
    expect(await attempt('--plain-http', REGISTRY)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(`${REGISTRY}/kube-bng:${version}`),
    });
    expect(readdirSync(join(world.cluster.folder, 'release'))).toEqual([
      `kube-bng-${version}.tgz`,
      `kube-bng-chart-${version}.tgz`,
    ]);
    expect(await attempt('--plain-http', REGISTRY)).toMatchObject(refusal(1, `has version ${version} already`));
  });
}
