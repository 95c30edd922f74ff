import { setTimeout as sleep } from 'node:timers/promises';
import { diag, DiagLogLevel, trace } from '@opentelemetry/api';
import { OTLPLogExporter } from '@opentelemetry/exporter-logs-otlp-proto';
import { OTLPMetricExporter } from '@opentelemetry/exporter-metrics-otlp-proto';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { detectResources, envDetector, resourceFromAttributes, type Resource } from '@opentelemetry/resources';
import { BatchLogRecordProcessor, LoggerProvider } from '@opentelemetry/sdk-logs';
import { MeterProvider, PeriodicExportingMetricReader } from '@opentelemetry/sdk-metrics';
import {
  BatchSpanProcessor,
  ParentBasedSampler,
  TraceIdRatioBasedSampler,
  TracerProvider,
} from '@opentelemetry/sdk-trace';
import { register } from 'prom-client';
import type { Logger } from './log.ts';
import { registryProducer } from './otlp-metrics.ts';
import type { OtlpSettings } from './otlp-settings.ts';
import { PerSecondSampler } from './sampler.ts';
import { exportSessionLog } from './session-log.ts';
import { throttle } from './throttle.ts';

const TRACES_PER_SECOND = 10;
const PUSH_MS = 2000;
const SEVERITY_INFO = 9;

/** An exporter's retries keep the process alive, so with the standard ten seconds a dead collector would delay exits. */
function patience(signal: string): { timeoutMillis?: number } {
  const chosen = process.env[`OTEL_EXPORTER_OTLP_${signal}_TIMEOUT`] || process.env.OTEL_EXPORTER_OTLP_TIMEOUT;
  return chosen ? {} : { timeoutMillis: PUSH_MS };
}

function pushMetrics({ intervalMs, timeoutMs }: Required<OtlpSettings>['metrics'], resource: Resource): MeterProvider {
  const reader = new PeriodicExportingMetricReader({
    exporter: new OTLPMetricExporter(patience('METRICS')),
    exportIntervalMillis: intervalMs,
    exportTimeoutMillis: Math.min(timeoutMs, intervalMs),
    metricProducers: [registryProducer(register)],
  });
  return new MeterProvider({ resource, readers: [reader] });
}

function pushTraces({ ratio, ...batching }: Required<OtlpSettings>['traces'], resource: Resource): TracerProvider {
  const root = ratio === undefined ? new PerSecondSampler(TRACES_PER_SECOND) : new TraceIdRatioBasedSampler(ratio);
  const provider = new TracerProvider({
    resource,
    sampler: new ParentBasedSampler({ root }),
    spanProcessors: [new BatchSpanProcessor({ exporter: new OTLPTraceExporter(patience('TRACES')), ...batching })],
  });
  trace.setGlobalTracerProvider(provider);
  return provider;
}

function pushLogs(batching: Required<OtlpSettings>['logs'], resource: Resource): LoggerProvider {
  const processor = new BatchLogRecordProcessor({ exporter: new OTLPLogExporter(patience('LOGS')), ...batching });
  const provider = new LoggerProvider({ resource, processors: [processor] });
  const logger = provider.getLogger('kube-bng');
  exportSessionLog((fields, body) => {
    const attributes = Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
    logger.emit({ eventName: `bng.session.${body}`, severityNumber: SEVERITY_INFO, body, attributes });
  });
  return provider;
}

export function startOtlp(
  { metrics, traces, logs }: OtlpSettings,
  component: string,
  instance: string,
  log: Logger,
): { close(): Promise<void> } {
  const mayLog = throttle(60_000);
  const complain = (report: string): void => {
    // The SDK reports an exception as JSON, stack and all.
    const cause = /"message":"([^"]+)"/.exec(report)?.[1] ?? report;
    if (mayLog('push')) log.warn(`cannot push telemetry by OTLP: ${cause}`);
  };
  diag.setLogger({ error: complain, warn: complain, info() {}, debug() {}, verbose() {} }, DiagLogLevel.WARN);
  // The instance is ours to name: workers inherit one environment, and their series must stay apart.
  const resource = resourceFromAttributes({ 'service.name': `kube-bng-${component}` })
    .merge(detectResources({ detectors: [envDetector] }))
    .merge(resourceFromAttributes({ 'service.instance.id': instance }));
  const providers = [
    metrics && pushMetrics(metrics, resource),
    traces && pushTraces(traces, resource),
    logs && pushLogs(logs, resource),
  ];
  return {
    async close() {
      const pushed = Promise.allSettled(providers.map(async (provider) => provider?.shutdown()));
      await Promise.race([pushed, sleep(PUSH_MS, undefined, { ref: false })]);
    },
  };
}
