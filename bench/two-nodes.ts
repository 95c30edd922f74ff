// A gateway on two nodes with its subscribers online, for the benchmarks of moves and faults.
import { createRoutedSite, type RoutedSite, type SiteNode } from '../test/lab/routed-site.ts';
import { spreadGateway, type SpreadGateway, type SpreadWorker } from '../test/lab/spread-gateway.ts';
import type { Lab } from '../tools/lab/lab.ts';
import { INTERNET } from '../tools/lab/site.ts';
import { userFile } from '../tools/simulator/profile.ts';
import { startReflector, startSimulator, type RemoteSimulator } from '../tools/simulator/remote.ts';

export const SUBSCRIBERS = 2000;

export interface TwoNodes {
  readonly site: RoutedSite;
  /** It runs the balancer. */
  readonly one: SiteNode;
  readonly two: SiteNode;
  readonly gateway: SpreadGateway;
  readonly workers: SpreadWorker[];
  readonly simulator: RemoteSimulator;
}

/** `homes` has the number of each worker's node. `env` is for the first worker. */
export async function startTwoNodes(
  lab: Lab,
  homes: readonly (1 | 2)[],
  env?: NodeJS.ProcessEnv,
  server?: Record<string, unknown>,
): Promise<TwoNodes> {
  const site = await createRoutedSite(lab);
  const [one, two] = site.nodes as [SiteNode, SiteNode];
  const gateway = await spreadGateway(lab, site, { server, users: userFile(SUBSCRIBERS) });
  await gateway.startBalancer(one);
  const workers = homes.map((home, at) => gateway.addWorker(home === 1 ? one : two, at === 0 ? env : undefined));
  await gateway.settled();
  const simulator = await startSimulator(site.subscribers);
  await startReflector(site.internet, { address: INTERNET.ipv4 });
  await simulator.dial({ count: SUBSCRIBERS, inFlight: 200 });
  await simulator.settle(60_000);
  return { site, one, two, gateway, workers, simulator };
}
