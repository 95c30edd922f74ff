// Nodes between one access switch and one upstream router, with a management network between them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../proto/package-root.ts';
import type { Lab } from '../../tools/lab/lab.ts';
import { Bridge } from '../../tools/lab/links.ts';
import type { Namespace } from '../../tools/lab/namespace.ts';
import type { Process } from '../../tools/lab/process.ts';
import {
  addressRouter,
  addressUplink,
  createAccessNetwork,
  ROUTER,
  SUBSCRIBER_SPACE,
  type AccessNetwork,
  type Addresses,
} from '../../tools/lab/site.ts';
import { startBird } from './routers.ts';

export interface RoutedSiteOptions {
  /** Only with 'bgp' does any BIRD run. With 'proxyArp' the router takes subscribers' IPv4 addresses to be on the uplink. */
  readonly routing?: 'bgp' | 'proxyArp' | 'none';
  /** Two unless given, and three at most. */
  readonly size?: number;
}

export interface SiteNode {
  readonly name: string;
  /** Has access0, uplink0 and mgmt0. */
  readonly namespace: Namespace;
  readonly uplink: Addresses;
  readonly managementAddress: string;
  /** The access switch's port that leads here. */
  readonly accessPort: string;
  /** Cuts or heals the management link alone. The node's end keeps its addresses and routes. */
  setManagement(up: boolean): Promise<void>;
  /** Takes the uplink's carrier away, or gives it back. */
  setUplink(up: boolean): Promise<void>;
  /** Makes a switch pass no frame of this node's, as spanning tree or a missing VLAN does. The carrier stays. */
  block(port: 'access' | 'uplink', blocked: boolean): Promise<void>;
  /** Cuts or heals all three links, as a power cut does. */
  setLinks(up: boolean): Promise<void>;
}

export interface RoutedSite extends AccessNetwork {
  readonly nodes: readonly SiteNode[];
  /** The upstream router, and the host beyond it. */
  readonly internet: Namespace;
  /** A host on the management network, at HUB_ADDRESS. */
  readonly hub: Namespace;
  /** The switches of the uplink's network and of the management network. */
  readonly uplinks: Bridge;
  readonly management: Bridge;
  /** The nodes' own, from the shipped example. */
  readonly handRunBirds: readonly Process[];
  /** Waits until every node has its BGP sessions with the router. */
  peered(): Promise<void>;
  /** The node to which the router sends an address now, by BGP. */
  routeTo(address: string): Promise<SiteNode | undefined>;
}

export const HUB_ADDRESS = '172.31.0.1';
/** States of a bridge's port. */
const [LISTENING, FORWARDING] = [1, 3];

export async function createRoutedSite(
  lab: Lab,
  { routing = 'bgp', size = 2 }: RoutedSiteOptions = {},
): Promise<RoutedSite> {
  const [network, internet, hub, namespaces] = await Promise.all([
    createAccessNetwork(lab),
    lab.namespace('internet'),
    lab.namespace('hub'),
    Promise.all(Array.from({ length: size }, (_, index) => lab.namespace(`node${index + 1}`))),
  ]);
  const [uplinks, management] = await Promise.all([Bridge.create(internet, 'uplink'), Bridge.create(hub, 'mgmt')]);
  await Promise.all([addressRouter(internet), hub.ip(`address add ${HUB_ADDRESS}/24 dev mgmt`)]);

  const nodes = await Promise.all(
    namespaces.map(async (namespace, index): Promise<SiteNode> => {
      const [accessPort, uplinkPort, managementPort] = await Promise.all([
        network.access.plug(namespace, 'access0'),
        uplinks.plug(namespace, 'uplink0'),
        management.plug(namespace, 'mgmt0'),
      ]);
      const managementAddress = `172.31.0.${11 + index}`;
      await namespace.ip(`address add ${managementAddress}/24 dev mgmt0`);
      const set = async (bridge: Bridge, port: string, up: boolean) => {
        await bridge.namespace.ip(`link set dev ${port} ${up ? 'up' : 'down'}`);
      };
      return {
        name: `node${index + 1}`,
        namespace,
        uplink: await addressUplink(namespace, index + 1),
        managementAddress,
        accessPort,
        setManagement: (up) => set(management, managementPort, up),
        setUplink: (up) => set(uplinks, uplinkPort, up),
        async block(side, blocked) {
          const [bridge, port] = side === 'access' ? [network.access, accessPort] : [uplinks, uplinkPort];
          await bridge.namespace.ip(`link set dev ${port} type bridge_slave state ${blocked ? LISTENING : FORWARDING}`);
        },
        async setLinks(up) {
          await Promise.all([
            set(network.access, accessPort, up),
            set(uplinks, uplinkPort, up),
            set(management, managementPort, up),
          ]);
        },
      };
    }),
  );

  const birds = routing === 'bgp' ? startBirds(internet, nodes) : [];
  if (routing === 'proxyArp') await internet.ip(`route add ${SUBSCRIBER_SPACE.ipv4} dev uplink`);
  await peered();

  async function peered() {
    for (const { process, birdc } of birds) {
      const both = async () => (await birdc('show protocols')).match(/Established/g)?.length === 2;
      await process.waitFor('BGP sessions', both);
    }
  }

  async function routeTo(address: string) {
    const { stdout } = await internet.attempt(['ip', 'route', 'get', address]);
    const via = /via (\S+)/.exec(stdout)?.[1];
    return nodes.find(({ uplink }) => via === uplink.ipv4 || via === uplink.ipv6);
  }
  return {
    ...network,
    nodes,
    internet,
    hub,
    uplinks,
    management,
    handRunBirds: birds.map(({ process }) => process),
    peered,
    routeTo,
  };
}

/** Runs the shipped example, unchanged, on every node, and returns those BIRDs. */
function startBirds(router: Namespace, nodes: readonly SiteNode[]) {
  const example = readFileSync(join(packageRoot, 'examples', 'bird.conf'), 'utf8');
  const birds = nodes.map(({ namespace }) => startBird(namespace, example));
  startBird(router, routerConfig(nodes));
  return birds;
}

function routerConfig(nodes: readonly SiteNode[]): string {
  const perFamily = (['ipv4', 'ipv6'] as const).flatMap((family) => [
    `protocol kernel { ${family} { export all; }; }`,
    ...nodes.map(
      ({ uplink }) => `protocol bgp {
        local ${ROUTER[family]} as 64496; neighbor ${uplink[family]} as 64497;
        passive; bfd on; error wait time 1, 2;
        ${family} { import all; export none; };
      }`,
    ),
  ]);
  return [
    `router id ${ROUTER.ipv4};`,
    'protocol device {}',
    'protocol bfd { interface "uplink" { interval 1 s; multiplier 5; }; }',
    ...perFamily,
  ].join('\n');
}
