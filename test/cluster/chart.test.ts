import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { packageRoot } from '../../proto/package-root.ts';
import { attempt } from '../../tools/lab/command.ts';
import { buildPrograms } from '../lab/go-programs.ts';
import { CHART } from './installation.ts';

let helm: string;
beforeAll(async () => {
  helm = join(await buildPrograms('helm'), 'helm');
}, 30 * 60_000);

const template = (...values: string[]) =>
  attempt([helm, 'template', 'bng', CHART, '--namespace', 'home', ...values.flatMap((one) => ['--set', one])]);

async function render(kind: string, ...values: string[]): Promise<any[]> {
  const { stdout, stderr } = await template(...values);
  expect(stderr).toBe('');
  return parseAllDocuments(stdout)
    .map((document) => document.toJS())
    .filter((object) => object?.kind === kind);
}

test("helm lint passes, and the chart's version is the package's", async () => {
  expect(await attempt([helm, 'lint', '--strict', CHART])).toMatchObject({ code: 0 });
  const { version } = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8'));
  expect(parse(readFileSync(join(CHART, 'Chart.yaml'), 'utf8'))).toMatchObject({ version, appVersion: version });
});

test('its CRDs are those of crds/, and are kept on uninstall', async () => {
  const folder = join(packageRoot, 'crds');
  const rendered = await render('CustomResourceDefinition');
  expect(rendered.map(({ spec }) => spec)).toEqual(
    readdirSync(folder).map((name) => parse(readFileSync(join(folder, name), 'utf8')).spec),
  );
  for (const { metadata } of rendered) expect(metadata.annotations).toEqual({ 'helm.sh/resource-policy': 'keep' });
  expect(await render('CustomResourceDefinition', 'crds.install=false')).toEqual([]);
});

test.each([
  ['operator.replicaz=1', 'replicaz'],
  ['certificates.lifetime=1y', 'lifetime'],
  ['clusterPrefixes={10.0.0.300/8}', 'clusterPrefixes'],
  ['otlp.endpoint=collector:4318', 'endpoint'],
  ['otlp.headersSecretRef.name=otlp', 'key'],
])('%s is refused by name', async (value, name) => {
  const { code, stderr } = await template(value);
  expect(code).toBe(1);
  expect(stderr).toContain(name);
});

test('the OTLP values reach the operator, and through it the pods that it makes', async () => {
  const [deployment] = await render(
    'Deployment',
    'otlp.endpoint=http://collector:4318',
    'otlp.headersSecretRef.name=otlp,otlp.headersSecretRef.key=headers',
  );
  const [{ env, args }] = deployment.spec.template.spec.containers;
  expect(env).toContainEqual({ name: 'OTEL_EXPORTER_OTLP_ENDPOINT', value: 'http://collector:4318' });
  expect(env).toContainEqual({
    name: 'OTEL_EXPORTER_OTLP_HEADERS',
    valueFrom: { secretKeyRef: { name: 'otlp', key: 'headers' } },
  });
  expect(JSON.parse(args.at(-1).replace('--settings=', '')).env).toEqual(env);
});

test('rights and the PodMonitor cover the served namespaces', async () => {
  const roles = await render('Role', 'namespaces={north,south}');
  const withSecrets = roles.filter(({ rules }) => rules.some(({ resources }: any) => resources.includes('secrets')));
  expect(withSecrets.map(({ metadata }) => metadata.namespace)).toEqual(['north', 'south']);
  expect(await render('PodMonitor')).toEqual([]);
  const [monitor] = await render('PodMonitor', 'namespaces={north}', 'podMonitor.enabled=true');
  expect(monitor.spec.namespaceSelector.matchNames).toEqual(['north', 'home']);
  expect(monitor.spec.podMetricsEndpoints).toMatchObject([{ honorLabels: true }]);
});

test('the dashboards and the alert rules are carried unchanged, and can be left out', async () => {
  const read = (...path: string[]) => readFileSync(join(CHART, ...path), 'utf8');
  const [{ metadata, data }] = await render('ConfigMap');
  expect(metadata.labels).toMatchObject({ grafana_dashboard: '1' });
  expect(Object.keys(data)).toEqual(readdirSync(join(CHART, 'dashboards')));
  for (const name of Object.keys(data)) expect(JSON.parse(data[name])).toEqual(JSON.parse(read('dashboards', name)));
  expect(await render('ConfigMap', 'dashboards.enabled=false')).toEqual([]);

  expect(await render('PrometheusRule')).toEqual([]);
  const [rule] = await render('PrometheusRule', 'alerts.enabled=true');
  expect(rule.spec).toEqual(parse(read('alerts.yaml')));
  const [linked] = await render('PrometheusRule', 'alerts.enabled=true', 'docsUrl=https://wiki.example/bng/');
  expect(linked.spec.groups[0].rules[0].annotations.runbook_url).toBe(
    'https://wiki.example/bng/troubleshooting.md#bngsessionsfell',
  );
});
