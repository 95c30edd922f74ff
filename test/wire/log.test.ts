// Every kind of process shares one log, whose destination then fails. Those of Kubernetes log that it is not there.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { METRICS_PORT } from '../../operator/kubernetes/names.ts';
import { BNG, manifestYaml } from '../../tools/lab/gateway.ts';
import type { Namespace } from '../../tools/lab/namespace.ts';
import type { Process } from '../../tools/lab/process.ts';
import { createSite, INTERNET, type Site } from '../../tools/lab/site.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startReflector, startSimulator, type RemoteSimulator } from '../../tools/simulator/remote.ts';
import { allProtected, workersWhen } from '../lab/fleet.ts';
import { logFile, logPipe, logTerminal, type LogDestination } from '../lab/log-destinations.ts';
import { httpGet } from '../lab/observers.ts';
import { everyoneAnswered } from '../lab/probe.ts';
import { describeLab } from '../lab/suite.ts';

const SUBSCRIBERS = 40;
const METRICS_ADDRESS = `127.0.0.1:${METRICS_PORT}`;
const POD_COMMANDS = [
  ['operator', '--settings', '{}', '--lease', 'operator'],
  ['balancer', '--server', 'isp', '--server-uid', '1', '--tls-dir', '/nonexistent'],
];
const POD_SCRIPT = `
  mount -t tmpfs tmpfs /run
  account=/run/secrets/kubernetes.io/serviceaccount
  mkdir -p $account
  touch $account/token $account/ca.crt
  KUBERNETES_SERVICE_HOST=127.0.0.1 KUBERNETES_SERVICE_PORT=6443 exec "$@"`;
const AS_POD = ['unshare', '--mount', 'sh', '-ec', POD_SCRIPT, 'pod'];

describeLab('the log', ['busybox', 'script'], (lab) => {
  describe.each([
    ['a file', logFile, ['its disk is full']],
    ['a pipe', logPipe, ['it is closed', 'nobody reads it']],
    ['a terminal', logTerminal, ['it is stopped by Ctrl-S']],
  ])('in %s', (_, open, faults) => {
    const hosts = new Map<Namespace, Process>();
    let destination: LogDestination;
    let site: Site;
    let simulator: RemoteSimulator;
    let strangers: RemoteSimulator;
    let gateway: { process: Process; stateDir: string };

    function start(host: Namespace, args: string[], wrapper: string[] = []) {
      const started = host.start(args[0]!, [
        ...wrapper,
        'sh',
        '-c',
        'exec "$@" 2>>"$0"',
        destination.path,
        BNG,
        ...args,
      ]);
      hosts.set(host, started);
      return started;
    }

    /** By the worker's name, or else the component's. */
    async function dropped() {
      const pages = await Promise.all(
        [...hosts.keys()].map((host) => httpGet(host, `http://${METRICS_ADDRESS}/metrics`)),
      );
      const series = [...pages.join('\n').matchAll(/^bng_log_lines_dropped_total\{(.*)\} (\d+)$/gm)];
      const nameIn = (labels: string) => (/worker="(.*?)"/.exec(labels) ?? /component="(.*?)"/.exec(labels))![1]!;
      return new Map(series.map(([, labels, count]) => [nameIn(labels!), Number(count)]));
    }

    /** Gives the server and its workers something to say, until the probe passes. */
    function talkUntil(what: string, probe: () => unknown) {
      const talk = async () => {
        gateway.process.signal('SIGHUP');
        await strangers.dial({ count: 8, password: 'wrong', redial: false });
        return probe();
      };
      return gateway.process.waitFor(what, talk, { intervalMs: 500 });
    }

    beforeAll(async () => {
      [site, destination] = await Promise.all([createSite(lab()), open(lab())]);
      const folder = lab().folder('serve');
      const [file, stateDir] = [join(folder, 'gateway.yaml'), join(folder, 'state')];
      writeFileSync(file, manifestYaml({ users: userFile(SUBSCRIBERS * 2) }));
      const process = start(site.gateway, [
        'serve',
        '-f',
        file,
        '--state-dir',
        stateDir,
        '--metrics-address',
        METRICS_ADDRESS,
      ]);
      gateway = { process, stateDir };
      for (const args of POD_COMMANDS) start(await lab().namespace(args[0]!), args, AS_POD);
      [simulator, strangers] = await Promise.all([
        startSimulator(site.subscribers),
        startSimulator(site.subscribers, { firstMac: 0x0252_0000_0000 }),
        startReflector(site.internet, { address: INTERNET.ipv4 }),
      ]);
      await workersWhen(gateway, 'two workers', (rows) => rows.length === 2 && allProtected(rows));
      await simulator.dial({ count: SUBSCRIBERS, echoIntervalMs: 1000 });
      expect(await simulator.settle()).toMatchObject({ up: SUBSCRIBERS });
      await process.waitFor('every process to have metrics', async () => (await dropped()).size === 5);
      expect([...(await dropped()).values()]).toEqual([0, 0, 0, 0, 0]);
    });

    afterAll(() => Promise.all([simulator?.process.kill(), strangers?.process.kill()]));

    test.each(faults)(
      'while %s, lines are counted and a crashed worker is replaced; then it resumes',
      async (fault) => {
        const [victim, survivor] = await workersWhen(gateway, 'every group to have a standby', allProtected);
        const [before, seen] = [await dropped(), destination.text().length];
        const mend = destination.faults[fault]!();

        process.kill(victim!.pid, 'SIGKILL');
        const workers = await workersWhen(
          gateway,
          'a new worker',
          (rows) => rows.length === 2 && allProtected(rows) && rows.every(({ pid }) => pid !== victim!.pid),
        );
        expect(workers.map(({ pid }) => pid)).toContain(survivor!.pid);
        const names = ['serve', 'operator', 'balancer', ...workers.map(({ name }) => name)];
        await talkUntil('each process to drop lines', async () => {
          const now = await dropped();
          if (names.every((name) => now.get(name)! > (before.get(name) ?? 0))) return true;
          throw new Error(JSON.stringify([...now]));
        });
        await simulator.dial({ count: 10, echoIntervalMs: 1000 });
        const { subscribers, up, dropReasons } = await simulator.settle();
        expect({ up, dropReasons }).toEqual({ up: subscribers, dropReasons: {} });
        await everyoneAnswered(simulator);

        mend();
        await talkUntil('each process to say what it dropped', () => {
          const notes =
            destination
              .text()
              .slice(seen)
              .match(/^.*"log lines were dropped"\}/gm) ?? [];
          const speakers = notes.map((note) => JSON.parse(note)).map(({ worker, component }) => worker ?? component);
          return names.every((name) => speakers.includes(name));
        });
      },
    );

    test(`while ${faults.at(-1)}, SIGTERM stops each process cleanly`, async () => {
      const workers = await workersWhen(gateway, 'the workers', allProtected);
      destination.faults[faults.at(-1)!]!();
      expect(await Promise.all([...hosts.values()].map((one) => one.stop('SIGTERM', 25_000)))).toEqual([0, 0, 0]);
      for (const { pid } of workers) expect(() => process.kill(pid, 0)).toThrow('ESRCH');
      expect(await simulator.summary()).toMatchObject({ up: 0 });
    });
  });
});
