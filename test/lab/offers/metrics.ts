import { join } from 'node:path';
import { run } from '../../../tools/lab/command.ts';
import type { Tree } from '../release.ts';

const LIST_METRICS = `
  for (const file of fs.globSync('telemetry/metrics/*.ts', { exclude: ['**/*.test.ts'] })) await import('./' + file);
  const { register } = await import('prom-client');
  console.log(JSON.stringify(register.getMetricsAsArray(), ['name', 'type', 'labelNames']));`;

/** Each metric that a tree defines, with its type and its labels. Some are served only by the operator. */
export async function metricOffers({ root }: Tree): Promise<string[]> {
  const node = ['env', '-C', root, join(root, 'bin', 'runtime'), 'node'];
  const metrics: { name: string; type: string; labelNames: string[] }[] = JSON.parse(
    await run([...node, '--input-type=module', '--eval', LIST_METRICS]),
  );
  return metrics.flatMap(({ name, type, labelNames }) => [
    `${name} ${type}`,
    ...labelNames.map((label) => `${name}{${label}}`),
  ]);
}

/** The metrics in a scrape with their types, and the labels that every one of a process's series gets. */
export function servedMetrics(scrape: string): string[] {
  const labelled = scrape.match(/^bng_process_\w+\{.*\}/gm) ?? [];
  return [...(scrape.match(/(?<=^# TYPE ).*/gm) ?? []), ...new Set(labelled.join().match(/\w+(?==")/g))];
}
