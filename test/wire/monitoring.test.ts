import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { packageRoot } from '../../proto/package-root.ts';
import { attempt } from '../../tools/lab/command.ts';
import { createSite, INTERNET, ROUTER } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startReflector } from '../../tools/simulator/remote.ts';
import { RADIUS_PROGRAMS, RADIUS_SECRET, radclient, radiusUser } from '../lab/freeradius.ts';
import { buildPrograms } from '../lab/go-programs.ts';
import { METRICS_ADDRESS, scrape, startIsp, type Isp } from '../lab/isp.ts';
import { startCollector, startPrometheus, type Collector, type Prometheus } from '../lab/observers.ts';
import { startBirdRouter } from '../lab/routers.ts';
import { describeLab } from '../lab/suite.ts';

const CHART = join(packageRoot, 'charts', 'kube-bng');
const PASSWORDS = { right: 'correct-horse-battery', wrong: 'mistyped-horse-battery' };
const SUBSCRIBERS = 40;

const dashboards = readdirSync(join(CHART, 'dashboards')).map((name) =>
  JSON.parse(readFileSync(join(CHART, 'dashboards', name), 'utf8')),
);
const queries: string[] = dashboards
  .flatMap(({ panels, annotations }) => [...panels.flatMap(({ targets = [] }) => targets), ...annotations.list])
  .map(({ expr }) =>
    expr
      .replaceAll(/\$__rate_interval|\b1m\b/g, '10m')
      .replaceAll('$namespace', '.*')
      .replace(/\$(gateway|pool)/g, 'isp'),
  );
const alerts: { alert: string; expr: string }[] = parse(
  readFileSync(join(CHART, 'alerts.yaml'), 'utf8'),
).groups.flatMap(({ rules }) => rules);

describeLab('a gateway under observation', [...RADIUS_PROGRAMS, 'bird', 'busybox'], (lab) => {
  let promtool: string;
  let isp: Isp;
  let collector: Collector;
  let prometheus: Record<'scrape' | 'OTLP', Prometheus>;
  let survivor: string;

  const everywhere = (expression: string) =>
    Promise.all(
      Object.values(prometheus).map((one) => waitFor(expression, async () => (await one.query(expression)).length)),
    );

  /** Logins, traffic, a refusal, a CoA, a move and a failover: something for every panel. */
  async function liveADay() {
    await isp.dial('customer{n}', { count: SUBSCRIBERS, password: PASSWORDS.right, authentication: 'PAP' });
    await isp.attempt('mistaken', { password: PASSWORDS.wrong, authentication: 'PAP' });
    await isp.simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 50 });
    const { group, worker } = await isp.show('customer0');
    await radclient(isp.site.gateway, 'coa', ['User-Name = "customer0"', 'Filter-Id = "1000"']);
    const workers = await isp.gateway.workers();
    survivor = workers.find(({ name }) => name !== worker)!.name;
    await isp.gateway.bng('groups', 'move', String(group), survivor);

    // What a process has not pushed dies with it.
    await waitFor("the first owner's spans", () => collector.spans().some(({ name }) => name === 'move.handover'));
    await everywhere(`sum(bng_logins_total) >= ${SUBSCRIBERS} and sum(bng_unprotected_sessions) == 0`);
    process.kill(workers.find(({ name }) => name === worker)!.pid, 'SIGKILL');
    await everywhere(`bng_sessions{worker="${survivor}", state="online"} == ${SUBSCRIBERS}`);
  }

  beforeAll(async () => {
    const programs = await buildPrograms('prometheus', 'collector');
    promtool = join(programs, 'promtool');
    const site = await createSite(lab());
    prometheus = {
      scrape: await startPrometheus(site.gateway, programs, 9090, [METRICS_ADDRESS]),
      OTLP: await startPrometheus(site.gateway, programs, 9091, []),
    };
    collector = await startCollector(site.gateway, programs);
    await startReflector(site.internet, { address: INTERNET.ipv4 });
    startBirdRouter(site.internet, (config) => config.replace(/password.*/, ''));
    const bgp = { localAs: 64497, peers: [{ address: ROUTER.ipv4, as: 64496 }] };
    isp = await startIsp(site, {
      users: radiusUser('DEFAULT', PASSWORDS.right),
      radius: { dynamicAuthorization: {} },
      pool: { governor: { rebalance: false }, routing: { bgp } },
      env: {
        BNG_LOG_LEVEL: 'trace',
        OTEL_EXPORTER_OTLP_ENDPOINT: collector.endpoint,
        OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: prometheus.OTLP.otlpEndpoint,
        OTEL_METRIC_EXPORT_INTERVAL: '1000',
        OTEL_BSP_SCHEDULE_DELAY: '200',
        OTEL_BLRP_SCHEDULE_DELAY: '200',
      },
    });
    // A rate needs a sample from before the event.
    await everywhere('count(bng_worker_serving{gateway="isp"}) == 2 and count(bng_moves_total{gateway="isp"})');
    await liveADay();
  }, 30 * 60_000);

  describe.each(['scrape', 'OTLP'] as const)('by %s', (way) => {
    test('every dashboard query returns numbers', async () => {
      expect(queries.length).toBeGreaterThan(0);
      for (const query of queries) {
        await waitFor(query, async () =>
          (await prometheus[way].query(query)).some(({ value }) => Number.isFinite(value)),
        );
      }
    });

    test.each([
      `max(bng_address_pool_addresses{state="used"}) == ${SUBSCRIBERS}`,
      'sum(last_over_time(bng_login_duration_seconds_count[10m])) == sum(last_over_time(bng_logins_total[10m]))',
      'sum(last_over_time(bng_login_failures_total{reason="radius_reject"}[10m])) == 1',
      'bng_radius_dynamic_requests_total{result="ack"} == 1',
      'min(bng_bgp_announced_routes) > 0',
      `bng_vlan_sessions{vlan="0"} == ${SUBSCRIBERS}`,
      'sum(bng_vlan_bytes_total{vlan="0", direction="in"}) > 0',
      'max(bng_node_bytes_total{family="ipv4"}) > 0 and max(bng_node_bytes_total{family="ipv6"}) == 0',
      'sum(bng_subscriber_bytes_total{direction="out"}) > 0',
    ])('%s', async (fact) => {
      expect(await waitFor(fact, async () => (await prometheus[way].query(fact))[0])).toBeDefined();
    });

    test('the failover raises its alert', async () => {
      const { expr } = alerts.find(({ alert }) => alert === 'BngFailover')!;
      const firing = await waitFor('the alert', async () => (await prometheus[way].query(expr))[0]);
      expect(firing.labels).toEqual({ gateway: 'isp' });
    });
  });

  test('a refused reload shows in bng status and raises its alert, until a good one', async () => {
    const { gateway } = isp;
    const good = readFileSync(gateway.file, 'utf8');
    const reload = (text: string) => {
      writeFileSync(gateway.file, text);
      gateway.process.signal('SIGHUP');
    };
    reload(good.replace('replicas', 'replicaz'));
    await everywhere(
      `(${alerts.find(({ alert }) => alert === 'BngConfigRefused')!.expr}) and on (gateway) bng_worker_serving`,
    );
    expect((await gateway.attempt('status')).stdout).toMatch(
      /Config: +REFUSED[^]*gateway\.yaml:\d+: .*did you mean replicas\?/,
    );
    reload(good);
    await everywhere('bng_config_refused{gateway="isp"} == 0');
    expect((await gateway.attempt('status')).stdout).not.toMatch(/refused/i);
  });

  test('both ways give the same metrics, and alerts and the manual name no others', async () => {
    const names = async (one: Prometheus) =>
      (await one.query('count by (__name__) ({__name__=~"bng_.*"})')).map(({ labels }) => labels.__name__).sort();
    const pushed = await names(prometheus.OTLP);
    expect(pushed).toContain('bng_login_duration_seconds_bucket');
    await expect.poll(() => names(prometheus.scrape), { timeout: 60_000, interval: 500 }).toEqual(pushed);

    const { register } = await import('prom-client');
    await import('../../telemetry/metrics/operator.ts');
    const served = [...(await scrape(isp.site)).matchAll(/^# TYPE (\S+)/gm)].map(([, name]) => name);
    const defined = new Set([...served, ...register.getMetricsAsArray().map(({ name }) => name)]);
    const namesIn = (text: string) => new Set(text.match(/bng_\w*[a-z]/g));
    expect(namesIn(alerts.map(({ expr }) => expr).join()).difference(defined)).toEqual(new Set());
    expect(namesIn(readFileSync(join(packageRoot, 'docs', 'monitoring.md'), 'utf8'))).toEqual(defined);
  });

  test('promtool passes the metrics', async () => {
    const input = await scrape(isp.site);
    expect(input).toContain(`worker="${survivor}"`);
    expect(await attempt([promtool, 'check', 'metrics'], { input })).toMatchObject({ code: 0, stderr: '' });
  });

  test('promtool passes the unit tests of every alert', async () => {
    const file = join(import.meta.dirname, 'monitoring-alerts.yaml');
    expect(await attempt([promtool, 'test', 'rules', file])).toMatchObject({ code: 0, stderr: '' });
    const tested = parse(readFileSync(file, 'utf8')).tests.map((one) => one.alert_rule_test[0].alertname);
    expect(tested).toEqual(alerts.map(({ alert }) => alert));
  });

  /** Each span of a trace as "parent > child", with the instance that sent it. */
  const treesOf = (root: string) => {
    const spans = collector.spans();
    const parentOf = (id?: string) => spans.find(({ spanId }) => spanId === id)?.name ?? '';
    return spans
      .filter(({ name }) => name === root)
      .map(({ traceId }) => spans.filter((span) => span.traceId === traceId))
      .map((own) => new Map(own.map((span) => [`${parentOf(span.parentSpanId)} > ${span.name}`.trim(), span])));
  };

  test('the Collector gets a login from discovery to IPCP, with RADIUS inside it', async () => {
    const login = await waitFor('a whole login', () => treesOf('login').find((tree) => tree.has('login > login.ipcp')));
    expect([...login.keys()].sort()).toEqual([
      '> login',
      'login > login.authenticate',
      'login > login.discovery',
      'login > login.ipcp',
      'login > login.lcp',
      'login.authenticate > radius.authenticate',
    ]);
  });

  test('each login is one log line and one log record', async () => {
    const lines = isp.gateway.process.output.split('\n').filter((line) => line.includes('"event":"login"'));
    const users = Array.from({ length: SUBSCRIBERS }, (_, n) => `customer${n}`).sort();
    expect(lines.map((line) => String(JSON.parse(line).user)).sort()).toEqual(users);
    await expect
      .poll(
        () =>
          collector
            .logs()
            .map(({ user }) => user)
            .sort(),
        { timeout: 30_000 },
      )
      .toEqual(users);
  });

  test('the Collector gets a move as one trace of the balancer and both workers', async () => {
    const move = await waitFor('a whole move', () => treesOf('move').find((tree) => tree.size === 3));
    expect(move.get('> move')?.service).toBe('kube-bng-serve');
    expect(move.get('move > move.takeover')?.instance).toBe(survivor);
    expect(new Set([...move.values()].map(({ instance }) => instance)).size).toBe(3);
  });

  test('no log, metric, trace or view holds a secret, and no metric names a subscriber', async () => {
    const metrics = await scrape(isp.site);
    const views = [['status'], ['workers'], ['sessions', 'show', 'customer0'], ['stats']].map((view) =>
      isp.gateway.bng(...view, '-o', 'json'),
    );
    const log = isp.gateway.process.output;
    expect(log).toContain('mistaken');
    const said = [log, metrics, collector.text(), ...(await Promise.all(views))].join('\n');
    for (const secret of [RADIUS_SECRET, ...Object.values(PASSWORDS)]) {
      for (const encoding of ['utf8', 'hex', 'base64url'] as const) {
        expect(said).not.toContain(Buffer.from(secret).toString(encoding));
      }
    }
    expect(metrics).not.toMatch(/customer|mistaken|100\.64\./);
  });
});
