import { register } from 'prom-client';
import { expect, onTestFinished, test, vi } from 'vitest';
import { labelGateway, startTelemetry } from './start.ts';

test("a worker's series name its namespace, its gateway and itself", async () => {
  vi.stubEnv('POD_NAMESPACE', 'north');
  onTestFinished(() => void vi.unstubAllEnvs());
  const telemetry = await startTelemetry({ component: 'worker', instance: 'isp-1', ready: () => undefined });
  labelGateway('isp');
  const [series] = (await register.getMetricsAsJSON()).flatMap(({ values }) => values);
  expect(series?.labels).toMatchObject({ namespace: 'north', gateway: 'isp', worker: 'isp-1' });
  await telemetry.close();
});
