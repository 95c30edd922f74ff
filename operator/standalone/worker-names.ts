// Workers are numbered within their pool. Groups and peers know a worker by its name, so no number is given twice.
import { readdirSync } from 'node:fs';
import { parse } from 'node:path';
import { readGroups } from './file-store.ts';
import type { StateFolder } from './state-folder.ts';
import type { WorkerProcess } from './worker-process.ts';

export function workerName(pool: string, number: number): string {
  return `${pool}-${number}`;
}

/**
 * The highest number of a worker that runs, has left a socket, or is named by a group. The count in the pool's file
 * may be lower: the disk was full when it rose, or the file comes from a backup.
 */
export function highestNumber(pool: string, folder: StateFolder, running: readonly WorkerProcess[]): number {
  const names = [
    ...running.map(({ mark }) => mark.name),
    ...readdirSync(folder.file('sockets')).map((socket) => parse(socket).name),
    ...readGroups(folder.file('groups')).flatMap(({ owner, standby }) => [owner, standby]),
  ];
  return names.reduce((highest, name) => {
    const [, prefix, number] = /^(.*)-(\d+)$/.exec(name) ?? [];
    return prefix === pool ? Math.max(highest, Number(number)) : highest;
  }, 0);
}
