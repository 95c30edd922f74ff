import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { HISTORY_KEY, type HistoryStore } from '../balancer/directory/history-pages.ts';

export function historyFiles(folder: string): HistoryStore {
  const pathOf = (page: number): string => join(folder, `${page}.${HISTORY_KEY}`);
  return {
    read: (page) =>
      readFile(pathOf(page)).catch((error: NodeJS.ErrnoException) =>
        error.code === 'ENOENT' ? undefined : Promise.reject(error),
      ),
    async write(page, bytes) {
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await writeFile(`${pathOf(page)}.new`, bytes, { mode: 0o600, flush: true });
      await rename(`${pathOf(page)}.new`, pathOf(page));
    },
  };
}
