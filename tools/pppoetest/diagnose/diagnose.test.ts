import { describe, expect, test } from 'vitest';
import { affinityOf, attemptsOf, fleetOf, THRESHOLDS } from '../testing/views.ts';
import { healthOf, statusOf, type Survey } from './health.ts';
import { Trend } from './monitor.ts';
import { affinitySection, balanceSection, healthSection, overviewSection } from './sections.ts';

const health = (survey: Partial<Survey>) =>
  healthOf({ fleet: fleetOf([500, 500]), affinity: affinityOf(), attempts: [], ...survey }, THRESHOLDS);
const scores = (survey: Partial<Survey>) => health(survey).components.map(({ score }) => score);
const DEAD = { connected: false, serving: false, reportAgeSeconds: 12 };

describe('the health score', () => {
  test('has four bands', () => {
    expect([100, 90, 89, 70, 69, 50, 49, 0].map(statusOf).join()).toBe(
      'pass,pass,warn,warn,fail,fail,critical,critical',
    );
  });

  test.each([[[0, 0]], [[500, 500]], [[3, 0]], [[550, 450]]])('is 100 for workers with %j', (sessions) => {
    expect(health({ fleet: fleetOf(sessions) })).toMatchObject({ score: 100, status: 'pass' });
  });

  test.each([
    [[500, DEAD], 50, 'fail'],
    [[DEAD, DEAD], 0, 'critical'],
    [[], 0, 'critical'],
  ])('falls with the workers that do not serve: %j', (workers, availability, status) => {
    const found = health({ fleet: fleetOf(workers) });
    expect([found.components[0]?.score, found.status]).toEqual([availability, status]);
  });

  test('warns when all workers share a node', () => {
    const found = health({ unspread: ['pool isp: all 2 workers are on node1'] });
    expect([found.status, found.components[0]?.warnings]).toEqual(['warn', ['pool isp: all 2 workers are on node1']]);
  });

  test('is not lowered by a drain that was asked for', () => {
    const fleet = fleetOf([500, 500, { state: 'DRAINING', sessions: 12 }], { pools: [{ name: 'isp', wanted: 2 }] });
    expect(health({ fleet }).score).toBe(100);
  });

  test('names the uneven worker and the drift, with advice', () => {
    const found = health({ fleet: fleetOf([1280, 860, 860]), affinity: affinityOf({ checked: 3000, drifted: 1 }) });
    expect([found.components.map(({ score }) => score), found.status]).toEqual([[100, 72, 100, 99], 'warn']);
    const text = healthSection(found).lines.join('\n');
    expect(text).toContain('⚠ Load Distribution: 72/100 (max deviation: 28%)');
    expect(text).toMatch(/Warnings:\n {2}- Worker w0 is \+28% from the mean\n.*1 session\n\nRecommendations:\n.*\n.*/);
  });

  test('is barely moved by one router that repeats a wrong password', () => {
    expect(
      scores({
        attempts: Array(500)
          .fill(attemptsOf(1, 1, 'wrong_password'))
          .flat(),
      })[2],
    ).toBe(99);
  });

  test('falls at once when RADIUS fails most of those who dial', () => {
    expect(scores({ attempts: [...attemptsOf(1, 8, 'radius_timeout'), ...attemptsOf(100, 2)] })[2]).toBe(20);
  });

  test('recovers when those who failed have logged in', () => {
    expect(scores({ attempts: [...attemptsOf(1, 8, 'radius_timeout'), ...attemptsOf(1, 8)] })[2]).toBe(100);
  });
});

describe('the balance check', () => {
  test.each([
    [[120, 80], 20, 'pass'],
    [[121, 79], 21, 'warn'],
    [[140, 60], 40, 'warn'],
    [[141, 59], 41, 'fail'],
    [[3, 0], 100, 'warn'],
    [[1, 0], 0, 'pass'],
    [[0, 0], 0, 'pass'],
    [[DEAD], 0, 'fail'],
    [[100, 100, { state: 'DRAINING' as const }], 0, 'pass'],
    [[100, 100, { pool: 'north', sessions: 900 }], 0, 'pass'],
  ])('of %j finds %d percent and says %s', (workers, imbalance, status) => {
    expect(balanceSection(fleetOf(workers), THRESHOLDS)).toMatchObject({
      records: [{ imbalance, status }],
      checks: [{ status }],
    });
  });

  test('takes other thresholds', () => {
    const { lines } = balanceSection(fleetOf([117, 83]), { balanceThreshold: 15, healthThreshold: 40 });
    expect(lines.slice(1, 7)).toEqual([
      'WORKER  SESSIONS  EXPECTED  DEVIATION',
      'w0           117       100       +17%  ⚠',
      'w1            83       100       -17%  ⚠',
      '',
      'Imbalance: 17% (threshold: 15%)',
      'Status: ⚠ WARNING - Load distribution exceeds threshold',
    ]);
  });
});

describe('the affinity check', () => {
  const row = { group: 3, sessionId: 9, expectedWorker: 'w0', actualWorker: 'w0' };

  test('passes a recorded move', () => {
    const { lines, checks } = affinitySection(affinityOf({ checked: 1, moved: 1, rows: [{ ...row, moveCount: 2 }] }));
    expect([lines[2], checks[0]?.status]).toEqual([
      expect.stringMatching(/^3\/9 +w0 +w0 +✓ OK, 2 recorded moves$/),
      'pass',
    ]);
  });

  test.each([
    [{ checked: 1, drifted: 1, rows: [{ ...row, actualWorker: 'w1', drifted: true }] }, '1 of 1 drifted'],
    [{ unreachable: ['w1'] }, '0 of 0 drifted; w1 did not answer'],
  ])('fails %j', (report, detail) => {
    expect(affinitySection(affinityOf(report)).checks).toMatchObject([{ status: 'fail', detail }]);
  });
});

test('the overview counts draining sessions apart, and fails a dead worker', () => {
  const fleet = fleetOf([234, { state: 'DRAINING', sessions: 12, uptimeSeconds: 600 }, DEAD]);
  const { lines, checks } = overviewSection('here', fleet, health({ fleet }));
  expect(lines).toEqual(
    expect.arrayContaining([
      '  Worker w1: DRAINING (12 sessions, 10m uptime)',
      'Sessions: 246 total',
      '  Draining: 12',
    ]),
  );
  expect(checks.map(({ status }) => status)).toEqual(['pass', 'pass', 'fail', 'fail']);
});

test('the monitor sets now beside 5 s, 30 s and 5 min ago, and says what changed', () => {
  const trend = new Trend(5000);
  expect(trend.add(fleetOf([0, 0]), 0).lines[2]).toMatch(/^Total Sessions +0 +- +- +-$/);
  for (let at = 5; at < 400; at += 5) trend.add(fleetOf([at, at]), at * 1000 + 40);
  const pools = [{ name: 'isp', governor: { lastScaling: { reason: 'sessions_high', at: 390_000 } } }];
  expect(trend.add(fleetOf([300, 300, { sessions: 200, cpu: 90 }], { pools }), 400_000).lines.slice(1)).toEqual([
    'METRIC                 NOW  5s AGO  30s AGO  5m AGO',
    'Total Sessions         800     790      740     200',
    'Active Workers           3       2        2       2',
    'Sessions/Worker (avg)  267     395      370     100',
    'CPU Usage (avg)        30%      0%       0%      0%',
    '',
    'Changes detected:',
    '  - ↑ Workers: 2 -> 3 (governor: sessions_high)',
    '  - ↑ Sessions: 200 -> 800 (+600 in 4m59s)',
  ]);
});
