import { describe, expect, test } from 'vitest';
import { healthOf } from './diagnose/health.ts';
import { headline, overviewSection } from './diagnose/sections.ts';
import type { Format } from './options.ts';
import { check, Report, type ReportOptions, type Section, testSection } from './report.ts';
import { affinityOf, fleetOf, THRESHOLDS } from './testing/views.ts';

function output(
  format: Format,
  sections: Section[],
  options: Partial<ReportOptions> = {},
  fault?: Parameters<Report['end']>[0],
) {
  const report = new Report({ format, colour: false, type: 'diagnostic_report', endless: false, ...options });
  return [...sections.flatMap((section) => report.add(section)), ...report.end(fault)];
}

function diagnosis(name = 'w0') {
  const fleet = fleetOf([{ name, sessions: 234, bytesIn: 5_000_000_000, bytesOut: 7 }, 256]);
  const health = healthOf({ fleet, affinity: affinityOf(), attempts: [] }, THRESHOLDS);
  return [headline(fleet, health), overviewSection('here', fleet, health)];
}

const timestamp = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);

describe('a diagnosis', () => {
  test('in JSON', () => {
    expect(JSON.parse(output('json', diagnosis()).join('\n'))).toMatchObject({
      type: 'diagnostic_report',
      timestamp,
      workers: 2,
      sessions: 490,
      health_score: 100,
      status: 'pass',
    });
  });

  test('in JSONL', () => {
    expect(output('jsonl', diagnosis()).map((line) => JSON.parse(line))).toMatchObject([
      { type: 'worker_status', id: 'w0', state: 'ACTIVE', sessions: 234, timestamp },
      { type: 'worker_status', id: 'w1', state: 'ACTIVE', sessions: 256, timestamp },
      { type: 'health_score', score: 100, status: 'pass', timestamp },
    ]);
  });

  test('in CSV', () => {
    expect(output('csv', diagnosis())).toEqual([
      'worker_id,state,sessions,bytes_in,bytes_out',
      'w0,ACTIVE,234,5000000000,7',
      'w1,ACTIVE,256,0,0',
    ]);
  });

  test('in TAP', () => {
    expect(output('tap', diagnosis())).toEqual([
      '1..3',
      'ok 1 - Worker w0 is ACTIVE',
      'ok 2 - Worker w1 is ACTIVE',
      'ok 3 - Health score >= 70',
    ]);
  });

  test('on a console has colour only when asked', () => {
    expect(output('console', diagnosis()).at(-1)).toBe('Health Score: 100/100 ✓ PASS');
    expect(output('console', diagnosis(), { colour: true }).at(-1)).toBe(
      'Health Score: 100/100 \x1b[32m✓\x1b[39m PASS',
    );
  });

  test.each(['console', 'json', 'jsonl', 'csv', 'tap'] as const)('in %s keeps a hostile name as text', (format) => {
    const text = output(format, diagnosis('=a\x1b[2J\nok 9 # SKIP\u202e')).join('\n');
    expect(text).toContain('[2J');
    expect(text).not.toMatch(/^ok 9|^=a/m);
    expect(text.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\p{Cf}]/u);
  });
});

describe('tests', () => {
  const passed = testSection('storm', 'Storm', [], { dialled: 5 }, [check('all # up', true, 'unused')]);
  const failed = testSection('affinity', 'Affinity', [], {}, [check('stays', false, '2 left')]);
  const skipped = testSection('accuracy', 'Accuracy', [], {}, [{ name: 'even', status: 'skip', detail: 'no API' }]);
  const fault = { message: 'no answer', exitCode: 4 };

  test('only a failure fails the run', () => {
    const report = new Report({ format: 'json', colour: false, type: 'test_report', endless: false });
    expect([passed, skipped, failed, passed].map((section) => report.add(section) && report.failed)).toEqual([
      false,
      false,
      true,
      true,
    ]);
  });

  test('in TAP', () => {
    expect(output('tap', [passed, failed, skipped])).toEqual([
      '1..3',
      'ok 1 - all \\# up',
      'not ok 2 - stays',
      '# 2 left',
      'ok 3 - even # SKIP no API',
    ]);
  });

  test('in CSV make one table', () => {
    expect(output('csv', [passed, failed])).toEqual([
      'test,field,value',
      'storm,status,pass',
      'storm,dialled,5',
      'affinity,status,fail',
    ]);
  });

  test('that never end have their plan last, and a JSON object a line', () => {
    expect(output('tap', [passed, passed], { endless: true }).slice(1)).toEqual(['ok 2 - all \\# up', '1..2']);
    expect(output('json', [passed, failed], { endless: true }).map((line) => JSON.parse(line).test)).toEqual([
      'storm',
      'affinity',
    ]);
  });

  test('that are cut short keep what was found, and do not read as a pass', () => {
    expect(output('tap', [passed], {}, fault)).toEqual(['ok 1 - all \\# up', 'Bail out! no answer']);
    expect(JSON.parse(output('json', [passed], {}, fault).join(''))).toMatchObject({
      storm: { dialled: 5 },
      passed: false,
      error: { message: 'no answer', exit_code: 4 },
    });
  });
});
