import { register } from 'prom-client';
import { serveEndpoint, type EndpointOptions } from './endpoint.ts';
import { createLogger } from './log.ts';
import { observeProcess } from './metrics/process.ts';
import { otlpSettings } from './otlp-settings.ts';

export interface TelemetryOptions extends EndpointOptions {
  readonly component: 'operator' | 'balancer' | 'worker' | 'serve';
  readonly instance: string;
  /** `HOST:PORT` or `unix:PATH` for /metrics, /livez and /readyz. */
  readonly address?: string | undefined;
}

export interface Telemetry {
  /** Pushes what is left, waiting a short while at most. */
  close(): Promise<void>;
}

// These are labels of every series, because Prometheus keeps no other OTLP resource attribute than the instance.
const identity: Record<string, string> = {};

/** Names the PPPoEServer that this process works for, once its config has come. */
export function labelGateway(name: string): void {
  register.setDefaultLabels(Object.assign(identity, { gateway: name }));
}

export async function startTelemetry(options: TelemetryOptions): Promise<Telemetry> {
  const { component, instance, address } = options;
  if (component === 'worker') identity.worker = instance;
  if (process.env.POD_NAMESPACE) identity.namespace = process.env.POD_NAMESPACE;
  register.setDefaultLabels(identity);
  observeProcess(component);
  const endpoint = address ? await serveEndpoint(address, options) : undefined;

  const log = createLogger(component, { instance });
  const settings = otlpSettings(process.env, (problem) => log.warn(problem));
  // The SDK takes time and memory to load.
  const push = settings && (await import('./otlp.ts')).startOtlp(settings, component, instance, log);
  return {
    async close() {
      endpoint?.close();
      await push?.close();
    },
  };
}
