import { setTimeout as sleep } from 'node:timers/promises';
import { csvRow, toYaml } from '../output/formats.ts';
import { print, warn, write } from '../output/print.ts';
import { toJson } from '../output/text.ts';
import { formatTime } from '../output/units.ts';
import type { Target } from '../target/target.ts';
import { Unreachable, withGateway } from './gateway.ts';
import type { OutputOptions, ViewOptions } from './options.ts';

/** One look at a gateway. */
export interface View {
  /** What JSON, YAML and CSV show. Its field names are a promise to scripts. */
  readonly data: object;
  /** What a person reads. Every line must have passed through `printable`. */
  lines(): string[];
  /** Remarks for standard error. */
  readonly warnings?: readonly string[];
  /** Exit with 1. */
  readonly failed?: boolean;
}

const HOME_AND_CLEAR = '\x1b[H\x1b[2J';
const REDIAL_MS = 1000;

export function render(view: View, { output, watch }: OutputOptions): string[] {
  const { data } = view;
  switch (output) {
    case 'table':
      return view.lines();
    case 'json':
      return [toJson(data, watch ? 0 : 2)];
    case 'yaml':
      return watch ? ['---', toYaml(data)] : [toYaml(data)];
    case 'csv': {
      const rows = data as object[];
      return rows[0] ? [Object.keys(rows[0]), ...rows.map(Object.values)].map(csvRow) : [];
    }
  }
}

export async function present(view: View, options: OutputOptions): Promise<void> {
  if (view.failed && !options.watch) process.exitCode = 1;
  await print(render(view, options));
  for (const warning of view.warnings ?? []) warn(warning);
}

export async function showView(options: ViewOptions, look: (target: Target) => Promise<View>): Promise<void> {
  if (!options.watch) return present(await withGateway(options, look), options);
  await persist(options, async (target, answered) => {
    for (;;) {
      const view = await look(target);
      answered();
      await (options.output === 'table' ? redraw(view) : present(view, options));
      await sleep(options.interval);
    }
  });
}

async function redraw(view: View): Promise<void> {
  const lines = [formatTime(Date.now()), ...view.lines()];
  const room = (process.stdout.rows || Infinity) - 2 - (view.warnings?.length ?? 0);
  if (!process.stdout.isTTY) await print([...lines, '']);
  else {
    const shown = lines.length > room ? [...lines.slice(0, room), `(${lines.length - room} more lines)`] : lines;
    await write(`${HOME_AND_CLEAR}${shown.join('\n')}\n`);
  }
  for (const warning of view.warnings ?? []) warn(warning);
}

/**
 * Runs endless work, and starts it again when the balancer restarts: that is just when someone is watching. Each outage
 * is reported once, and ends when the work calls `answered`.
 */
export async function persist(
  options: OutputOptions,
  work: (target: Target, answered: () => void) => Promise<void>,
): Promise<never> {
  let reached = false;
  let complaint = '';
  for (;;) {
    let opened = false;
    try {
      await withGateway(options, (target) => {
        reached = opened = true;
        return work(target, () => (complaint = ''));
      });
    } catch (error) {
      if (opened ? !(error instanceof Unreachable) : !reached) throw error;
      const { message } = error as Error;
      if (message !== complaint) warn(`${message} Trying again.`);
      complaint = message;
    }
    await sleep(REDIAL_MS);
  }
}
