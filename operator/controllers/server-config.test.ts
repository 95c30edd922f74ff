import { expect, test } from 'vitest';
import { serverSpec } from '../api/server.ts';
import { secretRef, server } from '../api/testing/specs.ts';
import { secretData } from '../kubernetes/resources.ts';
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
