import { expect, test } from 'vitest';
import { serverSpec } from '../api/server.ts';
import { secretRef, server } from '../api/testing/specs.ts';
import { secretData } from '../kubernetes/resources.ts';
import { configFaultsOf } from '../kubernetes/stored-config.ts';
import { ServerConfig } from './server-config.ts';
import { fixedScope } from './testing/scope.ts';

test.each([
  ['ann secret\n', []],
  ['ann secret\nbob\n', ['BadUserLine']],
  ['# nobody yet\n', ['NoUsers']],
])('the user file %j is applied, with the warnings %j', async (users, reasons) => {
  const metadata = { name: secretRef.name, resourceVersion: '1' };
  const { scope, written } = await fixedScope({
    secrets: [{ metadata, data: secretData({ [secretRef.key]: users }) }],
  });
  const isp = { metadata: { name: 'isp' }, spec: serverSpec.parse(server) };
  const { configured } = await new ServerConfig(scope).ensure(isp, Buffer.alloc(32));
  expect(configured.reason).toBe('Applied');
  expect(written('/events').map(({ reason }) => reason)).toEqual(reasons);
});

test('a refusal is noted beside the last good config, until an edit is taken', async () => {
  const users = { metadata: { name: secretRef.name }, data: secretData({ [secretRef.key]: 'ann secret' }) };
  const pass = async (...found: any[]) => {
    const secrets = found.map((one) => ({ ...one, metadata: { ...one.metadata, resourceVersion: '1' } }));
    const { scope, written } = await fixedScope({ secrets });
    await new ServerConfig(scope).ensure(
      { metadata: { name: 'isp' }, spec: serverSpec.parse(server) },
      Buffer.alloc(32),
    );
    return [...written('/secrets'), ...written('/isp-balancer-config')];
  };
  const [stored] = await pass(users);
  const [noted] = await pass(stored);
  expect(noted.data).toEqual(stored.data);
  expect(configFaultsOf(noted)).toEqual([expect.stringContaining('there is no Secret subscribers')]);
  expect(await pass(noted)).toEqual([]);
  expect((await pass(noted, users)).map(configFaultsOf)).toEqual([[]]);
});
