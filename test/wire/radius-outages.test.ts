import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { createSite, INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { allProtected, workersWhen } from '../lab/fleet.ts';
import { RADIUS_PROGRAMS, radiusUser, startFreeRadius, type Detail } from '../lab/freeradius.ts';
import { startIsp, type Isp } from '../lab/isp.ts';
import { describeLab } from '../lab/suite.ts';

const users = radiusUser('DEFAULT', 'wonder');

describeLab('RADIUS servers that fail', [...RADIUS_PROGRAMS, 'busybox'], (lab) => {
  let isp: Isp;
  beforeAll(async () => {
    isp = await startIsp(await createSite(lab()), { users, radius: { timeout: '1s', retries: 10 } });
  });

  const named = (records: Detail[], prefix: string) => records.filter((it) => it['User-Name']?.startsWith(prefix));
  const metricIs = (series: RegExp, wanted: number) =>
    waitFor(`${series} to be ${wanted}`, async () => (await isp.metric(series)) === wanted);
  /** The queue limit is a gauge, so a new one shows when both workers have the config. */
  let queueLimit = 10_000;
  const reconfigure = (changes: object, accountingQueueLimit = ++queueLimit) => {
    isp.reload({ ...changes, accountingQueueLimit });
    return metricIs(/^bng_accounting_queue_limit_records/, 2 * accountingQueueLimit);
  };

  test('over 256 logins a worker wait at once for a frozen server, and all get in', async () => {
    await reconfigure({ timeout: '3s' });
    isp.radius.process.signal('SIGSTOP');
    const dialled = isp.dial('crowd{n}', { count: 800, perSecond: 400 });
    const loginSockets = async () =>
      (await isp.site.gateway.run(['ss', '-Hun', 'dport', '=', ':1812'])).match(/:1812/g);
    // A worker opens a second socket only when the first has no identifier left.
    await waitFor('a third socket', async () => (await loginSockets())!.length > 2);
    isp.radius.process.signal('SIGCONT');

    const crowd = await dialled;
    expect(crowd.filter(({ state }) => state === 'up')).toHaveLength(800);
    await isp.simulator.hangUp(crowd.map(({ n }) => n));
    await metricIs(/^bng_sessions\{/, 0);
    await metricIs(/^bng_accounting_queued_records/, 0);
  });

  test('logins and records go to the second server while the first is down, and then back', async () => {
    const second = await startFreeRadius(isp.site.gateway, { users, port: 1912 });
    await reconfigure({ servers: [isp.radius.server, second.server], timeout: '500ms', retries: 4 });
    await isp.radius.stop();

    const subscribers = await isp.attempt('spill{n}', { count: 20 });
    expect(subscribers.filter(({ state }) => state === 'up')).toHaveLength(20);
    await waitFor('20 Starts', () => named(second.accounting(), 'spill').length === 20);
    expect(await isp.metric(/^bng_radius_server_up.*:181[23]"/)).toBe(0);

    await isp.radius.restart();
    await waitFor('the first server to be used again', async () => {
      await isp.dial('back{n}');
      return (await isp.metric(/^bng_radius_server_up.*:181[23]"/)) === 4;
    });
    await isp.dial('home');
    await isp.record('home', 'Start');
    expect(second.logins({ 'User-Name': 'home' })).toEqual([]);
  });

  test('a server without Message-Authenticator is refused, until that is allowed', async () => {
    const old = await startFreeRadius(isp.site.gateway, { users, port: 2012, messageAuthenticator: false });
    await reconfigure({ servers: [old.server], retries: 0 });
    expect(await isp.attempt('unsigned')).toMatchObject([{ logins: 0 }]);
    await isp.gateway.process.waitForOutput(/no Message-Authenticator.*requireMessageAuthenticator/);

    await reconfigure({ servers: [old.server], requireMessageAuthenticator: false });
    expect(await isp.dial('unsigned')).toMatchObject([{ state: 'up' }]);
    await metricIs(/^bng_accounting_queued_records/, 0);
  });

  test('in an outage sessions stay up, and a drained worker hands its records over', async () => {
    await reconfigure({ timeout: '3s' });
    const subscribers = await isp.dial('outage{n}', { count: 80 });
    const [leaving, staying] = [subscribers.slice(0, 40), subscribers.slice(40)];
    await metricIs(/^bng_accounting_queued_records/, 0);
    await isp.radius.stop();
    await isp.simulator.hangUp(leaving.map(({ n }) => n));
    await metricIs(/^bng_accounting_queued_records/, 40);

    const [{ name }] = await isp.gateway.workers();
    expect(await isp.metric(new RegExp(`^bng_accounting_queued_records.*"${name}"`))).toBeGreaterThan(0);
    await isp.gateway.bng('workers', 'drain', name, '--timeout', '0s');
    await waitFor(`${name} to go`, async () => (await isp.gateway.workers()).every((worker) => worker.name !== name));
    await isp.gateway.ready();
    await isp.radius.restart();

    await metricIs(/^bng_accounting_queued_records/, 0);
    const stops = named(isp.radius.accounting({ 'Acct-Status-Type': 'Stop' }), 'outage');
    expect(stops.map((stop) => stop['User-Name']!).sort()).toEqual(leaving.map(({ user }) => user).sort());
    expect(stops.some((stop) => Number(stop['Acct-Delay-Time']) > 0)).toBe(true);
    for (const now of await isp.simulator.list(staying.map(({ n }) => n))) {
      expect(now).toMatchObject({ state: 'up', drops: 0 });
    }
  });

  test('in an outage a worker is killed, and every Stop arrives all the same', async () => {
    const subscribers = await isp.dial('killed{n}', { count: 200 });
    await metricIs(/^bng_accounting_queued_records/, 0);
    await isp.radius.stop();
    await isp.simulator.hangUp(subscribers.map(({ n }) => n));
    await metricIs(/^bng_accounting_queued_records/, 200);
    const [victim] = await workersWhen(isp.gateway, 'standbys', allProtected);
    process.kill(victim!.pid, 'SIGKILL');
    await workersWhen(
      isp.gateway,
      'a new worker',
      (rows) => rows.length === 2 && allProtected(rows) && rows.every(({ name }) => name !== victim!.name),
    );
    await isp.radius.restart();

    await metricIs(/^bng_accounting_queued_records/, 0);
    const stops = named(isp.radius.accounting({ 'Acct-Status-Type': 'Stop' }), 'killed');
    expect(stops.map((stop) => stop['User-Name']!).sort()).toEqual(subscribers.map(({ user }) => user).sort());
  });

  test("after a drain in an outage's first seconds, no update follows a Stop", async () => {
    await reconfigure({ timeout: '3s', interimInterval: '1s' });
    const subscribers = await isp.dial('ordered{n}', { count: 300 });
    const [{ name }] = await isp.gateway.workers();
    await isp.radius.stop();
    await waitFor('updates to wait', async () => (await isp.metric(/^bng_accounting_queued_records/)) >= 300);
    await isp.gateway.bng('workers', 'drain', name, '--timeout', '0s');
    await workersWhen(
      isp.gateway,
      'it to be empty',
      (rows) => !rows.some((row) => row.name === name && row.sessions > 0),
    );
    await isp.simulator.hangUp(subscribers.map(({ n }) => n));
    await isp.radius.restart();
    await workersWhen(
      isp.gateway,
      'it to go',
      (rows) => rows.length === 2 && allProtected(rows) && rows.every((row) => row.name !== name),
    );
    await reconfigure({ interimInterval: '0s' });

    const histories = () =>
      [...Map.groupBy(named(isp.radius.accounting(), 'ordered'), (record) => record['User-Name']).values()].map(
        (records) => records.map((record) => record['Acct-Status-Type']).join(),
      );
    await waitFor('every Stop', () => histories().filter((history) => history.includes('Stop')).length === 300);
    await sleep(3500);
    expect(histories().filter((history) => !/^Start(,Start)*(,Interim-Update)*(,Stop)+$/.test(history))).toEqual([]);
    await isp.simulator.hangUp();
    await metricIs(/^bng_sessions\{/, 0);
  });

  test('sessions that die with both their workers get a Stop, with the counters last billed', async () => {
    await reconfigure({ interimInterval: '1s' });
    const numbers = (await isp.dial('lost{n}', { count: 50, vlans: [7, 100] })).map(({ n }) => n);
    await isp.simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 200, subscribers: numbers });
    await sleep(1000);
    await isp.simulator.stopTraffic();
    await sleep(2500);
    const rows = await workersWhen(isp.gateway, 'standbys', allProtected);
    for (const signal of ['SIGSTOP', 'SIGKILL']) for (const { pid } of rows) process.kill(pid, signal);

    const stops = () => named(isp.radius.accounting({ 'Acct-Status-Type': 'Stop' }), 'lost');
    await waitFor('50 Stops', () => stops().length === 50);
    for (const stop of stops()) {
      const before = isp.radius.accounting({ 'Acct-Session-Id': stop['Acct-Session-Id']! }).at(-2)!;
      expect(Number(before['Acct-Input-Octets'])).toBeGreaterThan(0);
      for (const key of [
        'User-Name',
        'NAS-Port',
        'NAS-Port-Id',
        'Framed-IP-Address',
        'Acct-Input-Octets',
        'Acct-Authentic',
      ]) {
        expect(stop[key], key).toBe(before[key]);
      }
      expect(stop['Acct-Terminate-Cause']).toBe('NAS-Error');
    }
    await isp.gateway.ready();
    await reconfigure({});
  });

  test('what overflows the queue is counted', async () => {
    const subscribers = await isp.dial('overflow{n}', { count: 30 });
    await metricIs(/^bng_accounting_queued_records/, 0);
    await reconfigure({}, 3);
    await isp.radius.stop();
    await isp.simulator.hangUp(subscribers.map(({ n }) => n));
    await metricIs(/^bng_accounting_(queued_records|dropped_records_total)/, 30);
    expect(await isp.metric(/^bng_accounting_queued_records/)).toBeLessThanOrEqual(6);
  });

  test('no worker ever sent Accounting-On or Accounting-Off', () => {
    const statuses = new Set(isp.radius.accounting().map((record) => record['Acct-Status-Type']));
    expect(statuses).toEqual(new Set(['Start', 'Interim-Update', 'Stop']));
  });
});
