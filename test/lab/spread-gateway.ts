// A gateway spread over the nodes of a routed site, with mutual TLS as in a cluster. The test plays the operator.
import { globSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { renewAuthorities, renewCertificate } from '../../operator/kubernetes/pki.ts';
import { connect, unary, type Role } from '../../proto/grpc/channel.ts';
import type { FleetClient, OnTimeout, SessionPage, SessionsClient } from '../../proto/generated/index.ts';
import { BNG, manifestYaml, type Manifest } from '../../tools/lab/gateway.ts';
import type { Lab } from '../../tools/lab/lab.ts';
import type { Process } from '../../tools/lab/process.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import type { RoutedSite, SiteNode } from './routed-site.ts';
import { smallDisk } from './small-disk.ts';

/** The balancer's address follows it from node to node, as a ClusterIP does. */
const BALANCER_HOST = '172.31.0.100';
const BALANCER_ADDRESS = `${BALANCER_HOST}:9001`;
const DAY = 86_400_000;

export interface SpreadWorker {
  readonly name: string;
  readonly node: SiteNode;
  readonly process: Process;
}

async function issueCertificates(lab: Lab) {
  const lifetimes = { certificateMs: DAY, authorityMs: 10 * DAY };
  const authorities = await renewAuthorities([], lifetimes, Date.now());
  const folders = { balancer: lab.folder('balancer'), worker: lab.folder('worker'), admin: lab.folder('admin') };
  for (const [role, folder] of Object.entries(folders)) {
    const { certificate, key } = await renewCertificate(role as Role, undefined, authorities, lifetimes, Date.now());
    const files = { 'ca.crt': authorities[0]!.certificate, 'tls.crt': certificate, 'tls.key': key };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  }
  return folders;
}

export async function spreadGateway(lab: Lab, site: RoutedSite, manifest: Manifest) {
  const folders = await issueCertificates(lab);
  const file = join(folders.balancer, 'gateway.yaml');
  writeFileSync(file, manifestYaml(manifest));
  const disk = await smallDisk(lab);
  symlinkSync(disk.path, join(folders.balancer, 'groups'));
  const pins = new Map(await Promise.all(site.nodes.map(async (node) => [node, await lab.bpfFolder()] as const)));
  const adminAddress = `unix:${join(folders.balancer, 'admin.sock')}`;
  const fleet = connect<FleetClient>('Fleet', adminAddress, { directory: folders.admin });
  const directory = connect<SessionsClient>('Sessions', adminAddress, { directory: folders.admin });

  const started: SpreadWorker[] = [];
  const alive = () => started.filter(({ process }) => process.running);
  /** The names of workers that the test runs by other means. */
  const others = new Set<string>();
  const expected = () => [...alive().map(({ name }) => name), ...others];
  let balancer: { node: SiteNode; process: Process } | undefined;
  const pool = { rebalance: true };
  const reportPool = () => unary(fleet, fleet.reportPool, { name: 'isp', workers: expected(), ...pool });
  // It fails whenever the test has stopped the balancer.
  const reports = setInterval(() => void reportPool().catch(() => {}), 500);
  lab.defer(() => {
    clearInterval(reports);
    fleet.close();
    directory.close();
  });

  const workers = async () => (await unary(fleet, fleet.getFleet, {})).workers;
  const groups = async () => (await unary(fleet, fleet.listGroups, {})).groups;

  function workerCommand(name: string, node: Pick<SiteNode, 'name' | 'managementAddress'>, bpfDir: string) {
    const flags = {
      name,
      node: node.name,
      pool: 'isp',
      balancer: BALANCER_ADDRESS,
      'peer-address': `${node.managementAddress}:0`,
      'tls-dir': folders.worker,
      'bpf-dir': bpfDir,
    };
    return [BNG, 'worker', ...Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`)];
  }

  return {
    fleet,
    pool,
    reportPool,
    alive,
    others,
    workerCommand,
    workers,
    groups,
    /** It holds the balancer's records. */
    disk,

    warnings: async () => (await unary(fleet, fleet.getFleet, {})).warnings,

    /** Applies the first manifest again, with these parts in place of its own. */
    edit(changes: Manifest = {}) {
      writeFileSync(file, manifestYaml({ ...manifest, ...changes }));
      balancer?.process.signal('SIGHUP');
    },

    async startBalancer(node: SiteNode, env?: NodeJS.ProcessEnv) {
      await balancer?.process.kill();
      await balancer?.node.namespace.ip(`address delete ${BALANCER_HOST}/32 dev mgmt0`);
      await node.namespace.ip(`address add ${BALANCER_HOST}/32 dev mgmt0`);
      for (const { namespace } of site.nodes) await namespace.ip('neighbour flush dev mgmt0');
      const script = join(import.meta.dirname, 'lone-balancer.ts');
      const argv = [process.execPath, script, file, folders.balancer, BALANCER_ADDRESS];
      balancer = { node, process: node.namespace.start('balancer', argv, { env }) };
      await balancer.process.waitFor('the balancer to answer', reportPool);
    },

    balancerNode: () => balancer?.node,

    killBalancer: () => balancer?.process.kill(),

    /** The folder of a node's pinned maps. */
    pinsOf: (node: SiteNode) => dirname(globSync(join(pins.get(node)!, '**', 'tenants'))[0]!),

    /** `program` is the `bng` to run, if not this package's. */
    addWorker(node: SiteNode, env?: NodeJS.ProcessEnv, program = BNG) {
      const name = `${node.name}-w${started.length + 1}`;
      const argv = workerCommand(name, node, pins.get(node)!).with(0, program);
      const worker = { name, node, process: node.namespace.start(name, argv, { env }) };
      started.push(worker);
      return worker;
    },

    drain: (worker: Pick<SpreadWorker, 'name'>, timeoutMs = 0, onTimeout: OnTimeout = 'Migrate') =>
      unary(fleet, fleet.drain, { worker: worker.name, timeoutMs, onTimeout, reason: 'manual' }),

    move: (id: number, to: Pick<SpreadWorker, 'name'>) => unary(fleet, fleet.moveGroup, { id, worker: to.name }),

    async sessions() {
      const pages: SessionPage[] = await directory.listSessions({}).toArray();
      const silent = pages.find(({ unreachable }) => unreachable);
      if (silent) throw new Error(`worker ${silent.unreachable} did not answer`);
      return pages.flatMap((page) => page.sessions);
    },

    /**
     * Waits until every worker serves, or has only the `excused` problem, and every group rests with a standby in sync,
     * on another node if it can be.
     */
    async settled(excused?: RegExp) {
      const probe = async () => {
        const [views, held] = await Promise.all([workers(), groups()]);
        const nodeOf = new Map(views.map(({ name, node }) => [name, node]));
        const nodes = new Set(views.filter(({ state }) => state === 'ACTIVE').map(({ node }) => node));
        const restless = held.filter(
          ({ owner, standby, standbySynced, movingTo }) =>
            !nodeOf.has(owner) ||
            movingTo ||
            !standbySynced ||
            (nodes.size > 1 && nodeOf.get(owner) === nodeOf.get(standby)),
        );
        const ready = views.filter(({ serving, problems }) => serving || excused?.test(problems.join()));
        const idle = expected().filter((name) => !ready.some((view) => view.name === name));
        if (restless.length + idle.length === 0 && views.length === expected().length) return true;
        throw new Error(JSON.stringify({ restless, idle, known: [...nodeOf.keys()] }));
      };
      await waitFor('the gateway to come to rest', probe, { timeoutMs: 90_000 });
    },
  };
}

export type SpreadGateway = Awaited<ReturnType<typeof spreadGateway>>;
