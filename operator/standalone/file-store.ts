import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { groupRecord } from '../api/subscriber-group.ts';
import type { GroupRecord, GroupStore } from '../balancer/store.ts';
import { readStored, removeStored, writeStored } from './stored-file.ts';

export function readGroups(folder: string): GroupRecord[] {
  const names = readdirSync(folder).filter((name) => /^\d+\.json$/.test(name));
  return names.flatMap((name) => readStored(join(folder, name), groupRecord) ?? []);
}

/** One file a group. */
export function fileStore(folder: string): GroupStore {
  const pathOf = (id: number): string => join(folder, `${id}.json`);
  return {
    place: `the disk of ${folder}`,
    load: async () => readGroups(folder),
    save: (record) => writeStored(pathOf(record.id), record),
    remove: (id) => removeStored(pathOf(id)),
  };
}
