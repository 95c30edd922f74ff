import { chmodSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { listen } from '../../proto/grpc/channel.ts';
import { scratchFolder } from '../api/testing/scratch.ts';
import { fileStore } from './file-store.ts';
import { StateFolder } from './state-folder.ts';

const scratch = scratchFolder();

async function prepared(name: string) {
  const folder = new StateFolder(join(scratch.path, name));
  return { folder, key: await folder.prepare() };
}

test('one server holds a folder at a time, and the key outlasts it', async () => {
  const { folder, key } = await prepared('locked');
  expect(statSync(folder.path).mode & 0o777).toBe(0o700);
  expect(() => new StateFolder(folder.path)).toThrow(`another bng serve, process ${process.pid}`);
  folder.empty();
  folder.close();
  expect(readdirSync(folder.path)).toEqual(['lock', 'state.json']);
  expect((await prepared('locked')).key).toEqual(key);
});

test('a socket fits however long the path is', async () => {
  const { folder } = await prepared('long'.repeat(50));
  const listener = await listen(folder.socketAddress('a.sock'), undefined, []);
  expect(statSync(folder.file('a.sock')).isSocket()).toBe(true);
  listener.close();
});

test("refuses a folder that is open to all, or somebody else's", () => {
  const path = join(scratch.path, 'foreign');
  mkdirSync(join(path, 'groups'), { recursive: true });
  expect(() => new StateFolder(path)).toThrow('has groups but no state.json');
  chmodSync(path, 0o777);
  expect(() => new StateFolder(path)).toThrow('anyone may write');
});

test('group records come back as saved, whatever a crash left beside them', async () => {
  const { folder } = await prepared('groups');
  const store = fileStore(folder.file('groups'));
  const blocks = [{ kind: 'Ipv4' as const, pool: 'default', cidr: '100.64.0.0/26', unitLength: 32 }];
  const record = {
    id: 7,
    pool: 'isp',
    mac: '02:00:00:00:00:07',
    epoch: 2,
    owner: 'a',
    standby: '',
    leaseVersion: 1,
    blocks,
  };
  await store.save(record);
  await store.save({ ...record, epoch: 4 });
  await store.save({ ...record, id: 8 });
  await store.remove(8);
  writeFileSync(folder.file('groups', '7.json.new'), '{"vers');
  expect(await store.load()).toEqual([{ ...record, epoch: 4 }]);

  writeFileSync(folder.file('groups', '7.json'), '{"vers');
  await expect(store.load()).rejects.toThrow('7.json is damaged');
  writeFileSync(folder.file('groups', '7.json'), '{"version": 2}');
  await expect(store.load()).rejects.toThrow('has format 2 and this release reads format 1');
});
