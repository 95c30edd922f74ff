// The working tree against the last release: it upgrades from it live, and offers all that the release did.
import { appendFileSync, cpSync, globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, test } from 'vitest';
import { fileStore } from '../../operator/standalone/file-store.ts';
import { attempt } from '../../tools/lab/command.ts';
import { serve, type Gateway } from '../../tools/lab/gateway.ts';
import type { Process } from '../../tools/lab/process.ts';
import { createSite, ROUTER, SUBSCRIBER_SPACE, type Site } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startDualStackTown, TOWN_SPEC, type DualStackTown } from '../lab/dual-stack-town.ts';
import { allProtected, workersWhen } from '../lab/fleet.ts';
import {
  accountedBytes,
  RADIUS_PROGRAMS,
  RADIUS_SECRETS,
  radiusUser,
  startFreeRadius,
  type FreeRadius,
} from '../lab/freeradius.ts';
import { METRICS_ADDRESS, scrape } from '../lab/isp.ts';
import { commandOffers, commandsOf, type CommandHelp } from '../lab/offers/commands.ts';
import { grpcOffers } from '../lab/offers/grpc.ts';
import { inEmptyList, jsonCommands, jsonOffers } from '../lab/offers/json-output.ts';
import { metricOffers, servedMetrics } from '../lab/offers/metrics.ts';
import { chartOffers, crdOffers } from '../lab/offers/schemas.ts';
import { buildRelease, describeWithRelease, WORKING_TREE, type Tree } from '../lab/release.ts';
import { startBirdRouter } from '../lab/routers.ts';

const SUBSCRIBERS = 400;
const LATECOMERS = 40;
/** They hang up and dial again, while no accounting record gets through. */
const RESTLESS = 60;
const NO_ACCOUNTING = 'table ip outage { chain in { type filter hook input priority 0; udp dport 1813 drop; }; }';
const METRICS = ['--metrics-address', METRICS_ADDRESS];

function missing(offered: readonly string[], now: readonly string[]) {
  const present = new Set(now);
  return offered.filter((offer) => !present.has(offer));
}

describeWithRelease('the last release', [...RADIUS_PROGRAMS, 'bird', 'busybox', 'nft'], (lab) => {
  let release: Tree;
  let commands: CommandHelp[];

  beforeAll(async () => {
    release = await buildRelease();
    commands = await commandsOf(release);
  });

  // Each sample shows that the release was read at all.
  describe('the working tree still has its', () => {
    test('commands and flags', async () => {
      const offered = commandOffers(release, commands);
      expect(offered).toContain('bng workers drain --on-timeout Wait');
      expect(offered).toContain('pppoetest -c VALUE');
      expect(missing(offered, commandOffers(WORKING_TREE, await commandsOf(WORKING_TREE)))).toEqual([]);
    });

    test.each([
      ['metrics and labels', metricOffers, 'bng_reconciles_total{result}'],
      ['gRPC methods and fields', grpcOffers, /^rpc .*GetFleet/m],
      ['CRD fields', crdOffers, 'kubebng.io/v1alpha1 WorkerPool.spec.interfaces.access: string'],
      ['chart values', chartOffers, 'values.balancer.coaService.type = "NodePort"'],
    ])('%s', async (_, offersOf, sample) => {
      const offered = await offersOf(release);
      expect(offered.join('\n')).toMatch(sample);
      expect(missing(offered, await offersOf(WORKING_TREE))).toEqual([]);
    });
  });

  test("the working tree accepts the release's examples without a warning", async () => {
    const examples = globSync('examples/*.yaml', { cwd: release.root });
    expect(examples).toContain('examples/full.yaml');
    for (const example of examples) {
      const outcome = await attempt([WORKING_TREE.bng, 'check', '--strict', '-f', join(release.root, example)]);
      expect(outcome, example).toMatchObject({ code: 0, stderr: '' });
    }
  });

  describe('under bng serve', () => {
    let site: Site;
    let radius: FreeRadius;
    let old: Gateway;
    let server: Process;
    let town: DualStackTown;
    let metrics: string[];
    let snapshot: string;
    let output: string[];
    let restless: Set<string>;

    const bng = async (...args: string[]) => {
      const { stdout, stderr } = await attempt([WORKING_TREE.bng, ...args, '-o', 'json', '--state-dir', old.stateDir]);
      if (!stdout) throw new Error(stderr);
      return JSON.parse(stdout);
    };
    const stored = (folder: string, file: string) => JSON.parse(readFileSync(join(folder, file), 'utf8'));

    // A server remembers only the logins of its own time, so each reading has a subscriber of its own.
    async function jsonOf(tree: Tree) {
      const numbers = await town.dial({ count: 1, echoIntervalMs: 0, vlans: [7, 100] });
      await town.expectNobodyDropped();
      const { user } = (await town.simulator.list(numbers))[0]!;
      const fields: string[] = [];
      for (const line of jsonCommands(commands)) fields.push(...(await jsonOffers(tree, line, old.stateDir, user)));
      return fields;
    }

    beforeAll(async () => {
      site = await createSite(lab());
      radius = await startFreeRadius(site.gateway, { users: radiusUser('DEFAULT', 'wonder') });
      const spec = {
        ...TOWN_SPEC,
        aaa: { radius: { servers: [radius.server] } },
        rateLimit: { download: '100M', upload: '20M' },
      };
      old = await serve(
        site.gateway,
        { server: spec, secrets: RADIUS_SECRETS },
        { program: release.bng, args: METRICS },
      );
      server = old.process;
      // The release's `bng` does the listing throughout, as an administrator's may.
      town = await startDualStackTown(site, () => old.sessions(), SUBSCRIBERS, { password: 'wonder' });
      await old.bng('governor', 'set', 'maxWorkers=7');
      output = await jsonOf(release);
      metrics = servedMetrics(await scrape(site));
    });

    test('an upgrade replaces every worker, takes logins meanwhile and loses no session', async () => {
      const numbers = await town.dial({ count: RESTLESS });
      await town.expectNobodyDropped();
      restless = new Set((await town.simulator.list(numbers)).map(({ user }) => user));
      await site.gateway.run(['nft', NO_ACCOUNTING]);
      const before = await workersWhen(old, 'every group to have a standby', allProtected);
      await server.kill();
      snapshot = lab().folder('state');
      for (const name of ['state.json', 'groups']) {
        cpSync(join(old.stateDir, name), join(snapshot, name), { recursive: true });
      }
      // The release's workers are sent a setting that they do not know. From here on only BGP leads back to them.
      startBirdRouter(site.internet, (config) => config.replace(/password.*/, ''));
      const bgp = { localAs: 64497, peers: Object.values(ROUTER).map((address) => ({ address, as: 64496 })) };
      appendFileSync(old.file, `  routing: ${JSON.stringify({ bgp })}\n`);
      await site.internet.ip(...Object.values(SUBSCRIBER_SPACE).map((prefix) => `route delete ${prefix}`));
      const argv = [WORKING_TREE.bng, 'serve', '-f', old.file, '--state-dir', old.stateDir, ...METRICS];
      server = site.gateway.start('serve', argv);
      await town.dial({ count: LATECOMERS, perSecond: 4 });
      for (const n of numbers) {
        await town.simulator.hangUp([n]);
        await town.simulator.redial([n]);
        await sleep(150);
      }
      const after = await workersWhen(
        { process: server, stateDir: old.stateDir },
        'two new workers',
        (rows) =>
          rows.length === 2 && allProtected(rows) && !rows.some(({ pid }) => before.some((one) => one.pid === pid)),
      );
      for (const { pid } of after) expect(readFileSync(`/proc/${pid}/cmdline`, 'utf8')).toContain(WORKING_TREE.root);
      await town.expectUndisturbed();
      const alarms = server.output.split('\n').filter((line) => /"level":"(error|fatal)"|WorkerLost/.test(line));
      expect(alarms.filter((line) => !line.includes('the RADIUS server does not answer'))).toEqual([]);
    });

    test('the Stops that workers of both releases could not send during it all arrive', async () => {
      const stopped = () => radius.accounting({ 'Acct-Status-Type': 'Stop' }).map((record) => record['User-Name']);
      expect(stopped()).toEqual([]);
      await site.gateway.run(['nft', 'delete table ip outage']);
      await waitFor('every Stop', () => new Set(stopped()).size >= RESTLESS);
      expect(new Set(stopped())).toEqual(restless);
    });

    test("the release's state folder was opened whole: its key, its settings and its groups", async () => {
      expect(stored(old.stateDir, 'state.json')).toMatchObject({ key: stored(snapshot, 'state.json').key });
      expect(await bng('governor')).toMatchObject([{ maxWorkers: 7 }]);

      // The workers' reports would hide a record that was misread, so the files are also read apart from them.
      const written = globSync('groups/*.json', { cwd: snapshot }).map((file) => stored(snapshot, file));
      const read = await fileStore(join(snapshot, 'groups')).load();
      const groups = await bng('groups');
      expect(written.length).toBeGreaterThan(0);
      for (const { version: _, ...record } of written) {
        expect(read.find(({ id }) => id === record.id)).toMatchObject(record);
        const group = groups.find(({ id }) => id === record.id);
        expect(group).toMatchObject({ mac: record.mac, pool: record.pool });
        expect(group.epoch).toBeGreaterThan(record.epoch);
      }
    });

    test('the JSON output keeps its fields and their types', async () => {
      const now = await jsonOf(WORKING_TREE);
      for (const fields of [output, now]) {
        expect(fields).toContain('bng sessions --output json: [].ipv6Prefix: string');
        expect(fields).toContain('bng why SUBSCRIBER --output json: .events[].vlans[]: number');
      }
      expect(missing(output, now).filter((field) => !inEmptyList(field, now))).toEqual([]);
    });

    test('the same metrics are served', async () => {
      expect(metrics).toContain('bng_xdp_packets_total counter');
      expect(missing(metrics, servedMetrics(await scrape(site)))).toEqual([]);
    });

    test('each session is accounted under one ID, from its Start to a Stop with all its bytes', async () => {
      await town.simulator.stopTraffic();
      const rows = await town.expectNobodyDropped();
      const stops = radius.accounting({ 'Acct-Status-Type': 'Stop' });
      expect(stops.filter((record) => !restless.has(record['User-Name']!))).toEqual([]);
      expect(await server.stop()).toBe(0);
      const records = Map.groupBy(radius.accounting(), (record) => record['User-Name']);
      expect(rows.length).toBeGreaterThanOrEqual(SUBSCRIBERS + LATECOMERS);
      for (const { user, bytesIn } of rows) {
        const own = records.get(user)!;
        const accounts = [...Map.groupBy(own, (record) => record['Acct-Session-Id']).values()];
        const ends = accounts.map((account) =>
          [account[0]!, account.at(-1)!].map((record) => record['Acct-Status-Type']).join(),
        );
        expect(ends, user).toEqual(restless.has(user) ? ['Start,Stop', 'Start,Stop'] : ['Start,Stop']);
        expect(accountedBytes(own.at(-1)!, 'Input'), user).toBeGreaterThanOrEqual(bytesIn);
      }
    });
  });
});
