import { SpanStatusCode, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, SimpleSpanProcessor, TracerProvider } from '@opentelemetry/sdk-trace';
import { register } from 'prom-client';
import { beforeEach, expect, test, vi } from 'vitest';
import { ApiError } from '../kubernetes/connection.ts';
import type { Server } from '../kubernetes/resources.ts';
import { Controller, type Reconciler } from './controller.ts';
import { fixedScope } from './testing/scope.ts';

const exporter = new InMemorySpanExporter();
trace.setGlobalTracerProvider(new TracerProvider({ spanProcessors: [new SimpleSpanProcessor({ exporter })] }));

beforeEach(() => {
  exporter.reset();
  register.resetMetrics();
});

/** One pass over one server, and all that it leaves behind. */
async function pass(reconcile: Reconciler<Server>['reconcile']) {
  const metadata = { name: 'isp', resourceVersion: '1', generation: 3, finalizers: ['kubebng.io/end-sessions'] };
  const { scope, written } = await fixedScope({ pppoeservers: [{ metadata }] });
  await new Promise<void>((resolve) => {
    const controller: Controller<Server> = new Controller(scope, scope.servers, () => ({
      reconcile(server) {
        // Closing waits for this pass, and allows no retry.
        queueMicrotask(() => resolve(controller.close()));
        return reconcile(server);
      },
      close() {},
    }));
  });
  await vi.waitFor(() => expect(exporter.getFinishedSpans()).toHaveLength(1));
  return {
    span: exporter.getFinishedSpans()[0],
    metrics: (await register.metrics()).match(/^bng_reconcile\w+_(total|count)\b.*/gm),
    conditions: written('/status').flatMap(({ status }) => status.conditions),
    events: written('/events'),
  };
}

const counted = (result: string) => [
  `bng_reconciles_total{kind="PPPoEServer",result="${result}"} 1`,
  'bng_reconcile_duration_seconds_count{kind="PPPoEServer"} 1',
];

test('a pass is traced, counted and timed, and its outcome reaches the status and an Event', async () => {
  const Ready = { status: true, reason: 'Serving', message: 'all is well' };
  expect(await pass(async () => ({ conditions: { Ready }, againInMs: 5000 }))).toMatchObject({
    span: {
      name: 'reconcile',
      attributes: { 'bng.kind': 'PPPoEServer', 'bng.name': 'isp', 'k8s.namespace.name': 'isps' },
      status: { code: SpanStatusCode.UNSET },
    },
    metrics: counted('success'),
    conditions: [{ type: 'Ready', status: 'True', reason: 'Serving', observedGeneration: 3 }],
    events: [{ type: 'Normal', reason: 'Serving', message: 'all is well' }],
  });
});

test('a failure has the same words in the span, the status and the Event', async () => {
  const message = 'exceeded quota';
  expect(await pass(() => Promise.reject(new ApiError(403, message)))).toMatchObject({
    span: { status: { code: SpanStatusCode.ERROR, message } },
    metrics: counted('error'),
    conditions: [{ type: 'Ready', status: 'False', reason: 'ReconcileFailed', message }],
    events: [{ type: 'Warning', reason: 'ReconcileFailed', message }],
  });
});

test('a conflict is counted apart from errors, and leaves the status alone', async () => {
  expect(await pass(() => Promise.reject(new ApiError(409, 'the object has been modified')))).toMatchObject({
    metrics: counted('conflict'),
    conditions: [],
    events: [],
  });
});
