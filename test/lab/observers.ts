// A real Prometheus and a real OpenTelemetry Collector on a namespace's loopback.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import type { Namespace } from '../../tools/lab/namespace.ts';

export interface Sample {
  readonly labels: Record<string, string>;
  readonly value: number;
}

export interface Prometheus {
  readonly otlpEndpoint: string;
  query(expression: string): Promise<Sample[]>;
}

/** It takes OTLP, and scrapes `targets` every second. `programs` is the folder that scripts/build-cluster fills. */
export async function startPrometheus(host: Namespace, programs: string, port: number, targets: string[]) {
  const folder = host.lab.folder('prometheus');
  const config = join(folder, 'config.yaml');
  const job = { job_name: 'kube-bng', scrape_interval: '1s', static_configs: [{ targets }] };
  writeFileSync(config, stringify({ scrape_configs: [job] }));
  const running = host.start('prometheus', [
    join(programs, 'prometheus'),
    `--config.file=${config}`,
    `--storage.tsdb.path=${folder}`,
    `--web.listen-address=127.0.0.1:${port}`,
    '--web.enable-otlp-receiver',
  ]);
  await running.waitForOutput(/Server is ready/);
  const api = `http://127.0.0.1:${port}/api/v1`;
  return {
    otlpEndpoint: `${api}/otlp/v1/metrics`,
    async query(expression) {
      const { data } = JSON.parse(await httpGet(host, `${api}/query?query=${encodeURIComponent(expression)}`));
      return data.result.map(({ metric, value }) => ({ labels: metric, value: Number(value[1]) }));
    },
  } satisfies Prometheus;
}

export function httpGet(host: Namespace, url: string): Promise<string> {
  return host.run(['busybox', 'wget', '-Y', 'off', '-qO-', url]);
}

export interface CollectedSpan {
  readonly name: string;
  readonly traceId: string;
  readonly spanId: string;
  readonly parentSpanId?: string;
  readonly service: string;
  readonly instance: string;
}

export interface Collector {
  readonly endpoint: string;
  /** All that it has received, as JSON lines. */
  text(): string;
  spans(): CollectedSpan[];
  /** The text attributes of each log record. */
  logs(): Record<string, string>[];
}

export async function startCollector(host: Namespace, programs: string): Promise<Collector> {
  const folder = host.lab.folder('collector');
  const [config, output] = [join(folder, 'config.yaml'), join(folder, 'traces.jsonl')];
  const settings = {
    receivers: { otlp: { protocols: { http: { endpoint: '127.0.0.1:4318' } } } },
    exporters: { file: { path: output } },
    service: {
      telemetry: { metrics: { level: 'none' } },
      pipelines: {
        traces: { receivers: ['otlp'], exporters: ['file'] },
        logs: { receivers: ['otlp'], exporters: ['file'] },
      },
    },
  };
  writeFileSync(config, stringify(settings));
  await host.start('collector', [join(programs, 'otelcol'), `--config=${config}`]).waitForOutput(/Everything is ready/);
  const text = () => readFileSync(output, 'utf8');
  const received = (kind: string) =>
    text()
      .split('\n')
      .slice(0, -1)
      .flatMap((line) => JSON.parse(line)[kind] ?? []);
  const spansOf = ({ resource, scopeSpans }) => {
    const read = (name: string) => resource.attributes.find(({ key }) => key === name).value.stringValue;
    const origin = { service: read('service.name'), instance: read('service.instance.id') };
    return scopeSpans.flatMap(({ spans }) => spans).map((span) => ({ ...span, ...origin }));
  };
  return {
    endpoint: 'http://127.0.0.1:4318',
    text,
    spans: () => received('resourceSpans').flatMap(spansOf),
    logs: () =>
      received('resourceLogs')
        .flatMap(({ scopeLogs }) => scopeLogs.flatMap(({ logRecords }) => logRecords))
        .map(({ attributes }) => Object.fromEntries(attributes.map(({ key, value }) => [key, value.stringValue]))),
  };
}
