// The standard OTEL_* variables that the SDK leaves to its caller. The exporters read their own.

export interface OtlpSettings {
  readonly metrics?: { readonly intervalMs: number; readonly timeoutMs: number };
  readonly logs?: { readonly scheduledDelayMillis: number; readonly maxQueueSize: number };
  readonly traces?: {
    /** The share of traces to keep. Undefined keeps a few a second of each kind. */
    readonly ratio: number | undefined;
    readonly scheduledDelayMillis: number;
    readonly maxQueueSize: number;
  };
}

/** Undefined if nothing is to be pushed. A value that cannot be used is reported and ignored, as the standard asks. */
export function otlpSettings(env: NodeJS.ProcessEnv, report: (problem: string) => void): OtlpSettings | undefined {
  const read = (name: string): string => env[name]?.trim().toLowerCase() ?? '';
  const number = (name: string, min: number, max: number, fallback: number): number => {
    const value = Number(read(name) || fallback);
    if (value >= min && value <= max) return value;
    report(`ignoring ${name}: "${env[name]}" is not a number from ${min} to ${max}`);
    return fallback;
  };
  const wanted = (signal: 'METRICS' | 'TRACES' | 'LOGS'): boolean => {
    const setting = (name: string): string =>
      read(`OTEL_EXPORTER_OTLP_${signal}_${name}`) || read(`OTEL_EXPORTER_OTLP_${name}`);
    const exporters = read(`OTEL_${signal}_EXPORTER`);
    if (exporters ? !/\botlp\b/.test(exporters) : setting('ENDPOINT') === '') return false;
    if (!['', 'http/protobuf'].includes(setting('PROTOCOL'))) {
      report(`OTLP protocol ${setting('PROTOCOL')} is not supported: ${signal.toLowerCase()} go out as http/protobuf`);
    }
    return true;
  };
  const ratio = (): number | undefined => {
    const sampler = read('OTEL_TRACES_SAMPLER').replace(/^parentbased_/, '');
    if (sampler === 'always_on' || sampler === 'always_off') return Number(sampler === 'always_on');
    if (sampler === 'traceidratio') return number('OTEL_TRACES_SAMPLER_ARG', 0, 1, 1);
    if (sampler) report(`ignoring OTEL_TRACES_SAMPLER: ${sampler} is not always_on, always_off or traceidratio`);
    return undefined;
  };

  if (read('OTEL_SDK_DISABLED') === 'true') return undefined;
  const positive = (name: string, fallback: number): number => number(name, 1, 2 ** 31 - 1, fallback);
  const metrics = wanted('METRICS')
    ? {
        intervalMs: positive('OTEL_METRIC_EXPORT_INTERVAL', 15_000),
        timeoutMs: positive('OTEL_METRIC_EXPORT_TIMEOUT', 30_000),
      }
    : undefined;
  const traces = wanted('TRACES')
    ? {
        ratio: ratio(),
        scheduledDelayMillis: positive('OTEL_BSP_SCHEDULE_DELAY', 5000),
        maxQueueSize: positive('OTEL_BSP_MAX_QUEUE_SIZE', 2048),
      }
    : undefined;
  const logs = wanted('LOGS')
    ? {
        scheduledDelayMillis: positive('OTEL_BLRP_SCHEDULE_DELAY', 1000),
        maxQueueSize: positive('OTEL_BLRP_MAX_QUEUE_SIZE', 16_384),
      }
    : undefined;
  return metrics || traces || logs ? { metrics, traces, logs } : undefined;
}
