import { expect, test, vi } from 'vitest';
import { runBalancer } from './run-balancer.ts';
import { MemoryApi } from './testing/memory-api.ts';

// The pod's metrics port is fixed, and open to every interface.
const telemetry = vi.hoisted(() => ({ close: vi.fn() }));
vi.mock('../../telemetry/start.ts', () => ({ startTelemetry: async () => telemetry }));

test('a balancer that is stopped while it starts ends, and takes no lease', async () => {
  const api = new MemoryApi();
  await runBalancer(
    { server: 'isp', serverUid: 'uid', tlsDir: '', podIp: '', node: '' },
    { connection: api.connection(), namespace: 'default', stopping: AbortSignal.abort() },
  );
  expect(telemetry.close).toHaveBeenCalled();
  expect(api.objects.size).toBe(0);
}, 10_000);
