import { appendFileSync, linkSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { run } from '../../tools/lab/command.ts';
import type { Lab } from '../../tools/lab/lab.ts';

const BYTES = 1 << 20;

export type SmallDisk = Awaited<ReturnType<typeof smallDisk>>;

/** A file system of the lab's own, to fill up. */
export async function smallDisk(lab: Lab) {
  const path = lab.folder('disk');
  await run(['mount', '-t', 'tmpfs', '-o', `size=${BYTES},mode=700`, 'tmpfs', path]);
  const filler = join(path, 'filler');
  return {
    path,
    fill: () => expect(() => appendFileSync(filler, Buffer.alloc(BYTES + 1))).toThrow('ENOSPC'),
    /** Gives each file a second name, so that its deletion makes no room. */
    pinFiles() {
      for (const name of readdirSync(path)) linkSync(join(path, name), join(path, `pinned-${name}`));
    },
    free: () => rmSync(filler),
  };
}
