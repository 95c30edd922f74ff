// The state folder's files: versioned JSON, replaced whole, and durable once a call resolves.
import { readFileSync } from 'node:fs';
import { open, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { z } from 'zod';
import { isObject } from '../api/validate.ts';

const FORMAT_VERSION = 1;

async function syncFolderOf(path: string): Promise<void> {
  await using folder = await open(dirname(path), 'r');
  await folder.sync();
}

export async function writeStored(path: string, fields: object): Promise<void> {
  const draft = `${path}.new`;
  await writeFile(draft, `${JSON.stringify({ version: FORMAT_VERSION, ...fields })}\n`, { mode: 0o600, flush: true });
  await rename(draft, path);
  await syncFolderOf(path);
}

export async function removeStored(path: string): Promise<void> {
  await rm(path, { force: true });
  await syncFolderOf(path);
}

/** Undefined if there is no such file. */
export function readStored<Fields>(path: string, schema: z.ZodType<Fields>): Fields | undefined {
  let stored: unknown;
  try {
    stored = JSON.parse(readFileSync(path, 'utf8'));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    if (!(error instanceof SyntaxError)) throw error;
  }
  const version = isObject(stored) ? stored.version : undefined;
  if (typeof version === 'number' && version !== FORMAT_VERSION) {
    throw new Error(
      `${path} has format ${version} and this release reads format ${FORMAT_VERSION}. Run the release that wrote it.`,
    );
  }
  const result = schema.safeParse(stored);
  if (version === FORMAT_VERSION && result.success) return result.data;
  throw new Error(
    `${path} is damaged. Restore it, or stop any workers that still run and start with an empty state folder.`,
  );
}
