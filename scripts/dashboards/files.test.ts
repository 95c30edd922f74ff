import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { packageRoot } from '../../proto/package-root.ts';
import { DASHBOARD_FOLDER, dashboardFiles } from './files.ts';

test('the chart holds what "npm run generate:dashboards" writes', () => {
  const held = readdirSync(DASHBOARD_FOLDER).map((name) => [name, readFileSync(join(DASHBOARD_FOLDER, name), 'utf8')]);
  expect(Object.fromEntries(held)).toEqual(dashboardFiles);
});

test.each(Object.entries(dashboardFiles))('%s declares every variable that it uses', (_, text) => {
  const declared = JSON.parse(text).templating.list.map(({ name }) => name);
  const used = new Set([...text.matchAll(/\$\{?([a-z]\w*)/g)].map(([, name]) => name));
  expect(used).toEqual(new Set(declared));
});

test.each([
  ...Object.entries(dashboardFiles),
  ['alerts.yaml', readFileSync(join(DASHBOARD_FOLDER, '..', 'alerts.yaml'), 'utf8')],
])('%s merges no namesakes', (_, text) => {
  const groupings = [...text.matchAll(/ by \((.*?)\)/g)].map(([, labels]) => labels!);
  const named = groupings.filter((labels) => /gateway|pool|worker/.test(labels));
  expect(named.length).toBeGreaterThan(0);
  expect(named.filter((labels) => !labels.startsWith('namespace, gateway'))).toEqual([]);
});

test('each alert links to its own entry in the manual', () => {
  const { groups } = parse(readFileSync(join(DASHBOARD_FOLDER, '..', 'alerts.yaml'), 'utf8'));
  const manual = readFileSync(join(packageRoot, 'docs', 'troubleshooting.md'), 'utf8');
  for (const { alert, annotations } of groups.flatMap(({ rules }) => rules)) {
    expect(annotations.runbook_url).toBe(`docs/troubleshooting.md#${alert.toLowerCase()}`);
    expect(manual).toContain(`\n### ${alert}\n`);
  }
});
