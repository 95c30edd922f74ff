import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../api/testing/scratch.ts';
import { fileStore } from './file-store.ts';
import { peerSocket } from './sockets.ts';
import { StateFolder } from './state-folder.ts';
import { highestNumber } from './worker-names.ts';
import { WorkerProcess } from './worker-process.ts';

const scratch = scratchFolder();

test("a number counts wherever a worker of that pool has left it, and another pool's does not", async () => {
  const folder = new StateFolder(join(scratch.path, 'state'));
  await folder.prepare();
  const running = ['a.b-9', 'a.b-10', 'a.b-2-70'].map(
    (name) => new WorkerProcess(process.pid, { name, pool: '', release: '', startedAt: 0 }),
  );
  const highest = () => highestNumber('a.b', folder, running);
  expect([highestNumber('a', folder, running), highestNumber('a.b-2', folder, running), highest()]).toEqual([
    0, 70, 10,
  ]);

  writeFileSync(folder.file(peerSocket('a.b-11')), '');
  expect(highest()).toBe(11);

  const store = fileStore(folder.file('groups'));
  const group = { id: 1, pool: 'a.b', mac: '02:00:00:00:00:01', epoch: 2, leaseVersion: 1, blocks: [] };
  await store.save({ ...group, owner: 'a.b-12', standby: '' });
  expect(highest()).toBe(12);
  await store.save({ ...group, owner: 'a.b-12', standby: 'a.b-13' });
  expect(highest()).toBe(13);
});
