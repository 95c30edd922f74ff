import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { ServerDuplexStream } from '@grpc/grpc-js';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connect, listen } from './channel.ts';
import type { MembershipClient } from '../generated/index.ts';
import { keepStream } from './redial.ts';

test('a connection attempt that hangs is given up, and a stream that ends is opened again', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'bng-redial-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'socket');
  const mute = createServer().listen(path);
  await once(mute, 'listening');

  const seen: string[] = [];
  const stop = keepStream(
    () => connect<MembershipClient>('Membership', `unix:${path}`),
    (client) => client.join(),
    { opened: (call) => (seen.push('opened'), call.resume()), closed: () => seen.push('closed') },
  );
  onTestFinished(stop);
  const [hanging] = await once(mute, 'connection');
  onTestFinished(() => void hanging.destroy());
  mute.close();

  const implementation = { join: (stream: ServerDuplexStream<unknown, unknown>) => void stream.end() };
  const listener = await listen(`unix:${path}`, undefined, [{ name: 'Membership', implementation, role: 'worker' }]);
  onTestFinished(() => listener.close());
  await vi.waitFor(() => expect(seen.slice(0, 3)).toEqual(['opened', 'closed', 'opened']), { timeout: 45_000 });
});
