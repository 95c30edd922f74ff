// What a run found, and the five ways to print it.
import { styleText } from 'node:util';
import { csvRow } from '../../cli/output/formats.ts';
import { printable, toJson } from '../../cli/output/text.ts';
import type { Format } from './options.ts';

export type Grade = 'pass' | 'warn' | 'fail';

export const MARKS: Record<Grade, string> = { pass: '✓', warn: '⚠', fail: '✗' };

/** Only `fail` changes the exit code. */
export interface Check {
  readonly name: string;
  readonly status: Grade | 'skip';
  readonly detail?: string;
}

/** Field names are a promise to scripts. */
export interface JsonRecord {
  readonly type: string;
  readonly [field: string]: unknown;
}

export interface Section {
  readonly lines: readonly string[];
  /** One JSONL line each. */
  readonly records: readonly JsonRecord[];
  /** Fields that it adds to the JSON document. */
  readonly json: object;
  /** A heading, then rows. */
  readonly csv: readonly (readonly unknown[])[];
  readonly checks: readonly Check[];
}

export function check(name: string, holds: boolean, whyNot?: string): Check {
  return holds || !whyNot ? { name, status: holds ? 'pass' : 'fail' } : { name, status: 'fail', detail: whyNot };
}

export function checkLine({ name, status, detail }: Check): string {
  return `${status === 'skip' ? '- Skipped:' : MARKS[status]} ${name}${detail ? ` (${detail})` : ''}`;
}

export function listed(title: string, items: readonly string[]): string[] {
  return items.length > 0 ? ['', `${title}:`, ...items.map((item) => `  - ${item}`)] : [];
}

/** The outcome of a test that dials or transfers. */
export function testSection(test: string, title: string, lines: string[], figures: object, checks: Check[]): Section {
  const skipped = checks.every(({ status }) => status === 'skip');
  const status = checks.some((one) => one.status === 'fail') ? 'fail' : skipped ? 'skip' : 'pass';
  const result = { status, ...figures };
  return {
    lines: [`=== ${title} ===`, ...lines, ...checks.map(checkLine)],
    records: [{ type: 'test_result', test, ...result, checks }],
    json: { [test]: result },
    csv: [['test', 'field', 'value'], ...Object.entries(result).map((field) => [test, ...field])],
    checks,
  };
}

function tapLine({ name, status, detail }: Check, number: number): string[] {
  const escaped = printable(name).replace(/[\\#]/g, '\\$&');
  const line = `${status === 'fail' ? 'not ok' : 'ok'} ${number} - ${escaped}`;
  if (status === 'skip') return [`${line} # SKIP ${printable(detail ?? '')}`];
  return detail ? [line, `# ${status === 'warn' ? 'warning: ' : ''}${printable(detail)}`] : [line];
}

function paint(line: string): string {
  const colours = { [MARKS.pass]: 'green', [MARKS.warn]: 'yellow', [MARKS.fail]: 'red' } as const;
  return line.replace(/[✓⚠✗]/g, (mark) => styleText(colours[mark] ?? 'reset', mark, { validateStream: false }));
}

export interface ReportOptions {
  readonly format: Format;
  readonly colour: boolean;
  /** The JSON document's `type`. */
  readonly type: string;
  /** For a run with no set end: JSON becomes JSONL, and TAP's plan comes last. */
  readonly endless: boolean;
}

/** Each method gives the lines to print now. */
export class Report {
  failed = false;
  readonly #options: ReportOptions;
  readonly #format: Format;
  readonly #held: Section[] = [];
  #checks = 0;
  #sections = 0;
  #csvHeading = '';

  constructor(options: ReportOptions) {
    this.#options = options;
    this.#format = options.endless && options.format === 'json' ? 'jsonl' : options.format;
  }

  add(section: Section): string[] {
    this.failed ||= section.checks.some(({ status }) => status === 'fail');
    if (this.#format === 'jsonl') return section.records.map((record) => toJson({ ...record, timestamp: timestamp() }));
    if (this.#format === 'csv') return this.#csv(section);
    if (this.#format === 'console') return this.#console(section);
    if (this.#options.endless) return this.#tap(section);
    this.#held.push(section);
    return [];
  }

  /** `fault` is what cut the run short, if anything did. What was found before it is still printed. */
  end(fault?: { message: string; exitCode: number }): string[] {
    const error = fault && { message: fault.message, exit_code: fault.exitCode };
    if (this.#format === 'jsonl') return error ? [toJson({ type: 'error', ...error, timestamp: timestamp() })] : [];
    if (this.#format === 'json') {
      const found = Object.assign({}, ...this.#held.map(({ json }) => json)) as object;
      const checks = this.#held.flatMap((section) => section.checks);
      const passed = !this.failed && !fault;
      return [toJson({ type: this.#options.type, timestamp: timestamp(), ...found, passed, checks, error }, 2)];
    }
    if (this.#format !== 'tap') return [];
    const lines = this.#held.flatMap((section) => this.#tap(section));
    return fault ? [...lines, `Bail out! ${printable(fault.message)}`] : [`1..${this.#checks}`, ...lines];
  }

  #console({ lines }: Section): string[] {
    if (lines.length === 0) return [];
    const safe = lines.map(printable);
    return [...(this.#sections++ > 0 ? [''] : []), ...(this.#options.colour ? safe.map(paint) : safe)];
  }

  #tap({ checks }: Section): string[] {
    return checks.flatMap((one) => tapLine(one, ++this.#checks));
  }

  /** Rows under one heading stay one table; another heading starts a new one after an empty line. */
  #csv({ csv }: Section): string[] {
    const [heading, ...rows] = csv.map(csvRow);
    if (heading === undefined || heading === this.#csvHeading) return rows;
    const gap = this.#csvHeading ? [''] : [];
    this.#csvHeading = heading;
    return [...gap, heading, ...rows];
  }
}

export function timestamp(): string {
  return new Date().toISOString().replace(/\.\d+/, '');
}
