// A gateway with one node on real drivers, in a guest, and pppd in another. The balancer runs outside, since the
// emulator is slow. A test may add a worker on the second node, which is made of veths.
import type { Manifest } from '../../../tools/lab/gateway.ts';
import type { Lab } from '../../../tools/lab/lab.ts';
import { SUBSCRIBER_SPACE, type Addresses } from '../../../tools/lab/site.ts';
import { waitFor } from '../../../tools/lab/wait.ts';
import { POD_CAPABILITIES } from '../forwarding/rig.ts';
import { startGuest, type GuestProgram } from '../guest.ts';
import { httpGet } from '../observers.ts';
import { createRoutedSite } from '../routed-site.ts';
import { startHostProgram } from '../server-guest.ts';
import { spreadGateway } from '../spread-gateway.ts';
import { MANAGEMENT_ADDRESS, startMachine, type MachineOptions } from './machine.ts';
import { SECOND_ROUTER, UPLINK, wire, type Wiring } from './wiring.ts';

const NODE = { name: 'guest', managementAddress: MANAGEMENT_ADDRESS };
const METRICS_ADDRESS = `${MANAGEMENT_ADDRESS}:9300`;

export type DriverSite = Awaited<ReturnType<typeof createDriverSite>>;

export async function createDriverSite(lab: Lab, options: MachineOptions, manifest: Manifest = {}) {
  const site = await createRoutedSite(lab, { routing: 'proxyArp' });
  const gateway = await spreadGateway(lab, site, manifest);
  const [machine, home] = await Promise.all([
    startMachine(site, options),
    startGuest(site.access),
    gateway.startBalancer(site.nodes[0]!),
    site.internet.ip(
      `address add ${SECOND_ROUTER.ipv4}/24 dev uplink`,
      `address add ${SECOND_ROUTER.ipv6}/64 dev uplink nodad`,
    ),
  ]);
  gateway.pool.rebalance = false;

  let runs = 0;
  let worker: (GuestProgram & { readonly name: string }) | undefined;
  const view = async () => (await gateway.workers()).find(({ name }) => name === worker?.name);

  async function stopWorker(signal = 'INT') {
    await worker?.stop(signal);
    gateway.others.clear();
    worker = undefined;
  }

  const routeBack = ({ ipv4, ipv6 }: Addresses) =>
    site.internet.ip(
      `route replace ${SUBSCRIBER_SPACE.ipv4} via ${ipv4}`,
      `route replace ${SUBSCRIBER_SPACE.ipv6} via ${ipv6}`,
    );

  return {
    ...site,
    gateway,
    machine,
    /** The guest for pppd. */
    home,
    /** What the balancer knows of the guest's worker. */
    view,
    /** Has the router send subscribers' traffic to these addresses of the guest. */
    routeBack,

    async wire(wiring: Wiring) {
      await wire(machine, wiring);
      await site.internet.ip('neighbour flush dev uplink');
      await routeBack(UPLINK);
    },

    /** Waits for its first report, and not for it to serve. */
    async startWorker() {
      const name = `guest-w${++runs}`;
      const program = await startHostProgram(machine.guest, [
        'NODE_COMPILE_CACHE=/run/compiled',
        ...POD_CAPABILITIES,
        ...gateway.workerCommand(name, NODE, '/sys/fs/bpf'),
        `--metrics-address=${METRICS_ADDRESS}`,
      ]);
      worker = { ...program, name };
      gateway.others.add(name);
      const reported = async () => program.exitCode() !== undefined || (await view())?.interfaces.length;
      await waitFor("the guest's worker to report", reported, { timeoutMs: 480_000, intervalMs: 300 });
      if (program.exitCode() !== undefined) throw new Error(`the guest's worker has ended:\n${program.log()}`);
      return worker;
    },

    stopWorker,

    /** Those of the second node too. */
    async stopWorkers() {
      await Promise.all([stopWorker(), ...gateway.alive().map(({ process }) => process.stop('SIGINT'))]);
    },

    /** The sum of the guest worker's series that match. */
    async metric(series: RegExp) {
      const lines = (await httpGet(site.hub, `http://${METRICS_ADDRESS}/metrics`)).split('\n');
      const found = lines.filter((line) => !line.startsWith('#') && series.test(line));
      return found.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
    },
  };
}
