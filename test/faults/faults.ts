// Everyday accidents. Each strikes a worker that is chosen at random, or its node, and is then put right.
import { setTimeout as sleep } from 'node:timers/promises';
import { waitFor } from '../../tools/lab/wait.ts';
import type { SiteNode } from '../lab/routed-site.ts';
import type { SpreadWorker } from '../lab/spread-gateway.ts';
import type { Clock } from '../simulation/clock.ts';
import { ON_PROBATION } from './checks.ts';
import type { Town } from './town.ts';

type Fault = (town: Town, victim: SpreadWorker, chance: Clock) => Promise<unknown>;

/** Some are too short to be noticed, and some end in the middle of a failover. */
const outage = (chance: Clock, longestMs: number) => sleep(chance.between(50, longestMs));

async function whileOut(set: (out: boolean) => Promise<void>, chance: Clock, longestMs: number) {
  await set(true);
  await outage(chance, longestMs);
  await set(false);
}

const otherThan = ({ site }: Town, node: SiteNode | undefined, chance: Clock) =>
  chance.pick(site.nodes.filter((other) => other !== node))!;

export const FAULTS: Record<string, Fault> = {
  async kill({ gateway }, victim) {
    await victim.process.kill();
    gateway.addWorker(victim.node);
  },

  freeze: (_, { process }, chance) =>
    whileOut(async (out) => process.signal(out ? 'SIGSTOP' : 'SIGCONT'), chance, 2000),

  async drain({ gateway }, victim) {
    await gateway.drain(victim);
    await waitFor(`${victim.name} to be empty`, async () =>
      (await gateway.groups()).every(({ owner, sessions }) => owner !== victim.name || sessions === 0),
    );
    await victim.process.stop();
    gateway.addWorker(victim.node);
  },

  async 'power cut'(town, { node }, chance) {
    const { gateway } = town;
    const workers = gateway.alive().filter((worker) => worker.node === node);
    const ranBalancer = gateway.balancerNode() === node;
    // Stopped first, or the others would hear the connections close.
    for (const { process } of workers) process.signal('SIGSTOP');
    await node.setLinks(false);
    await Promise.all([...workers.map(({ process }) => process.kill()), ranBalancer && gateway.killBalancer()]);
    await outage(chance, 2000);
    if (ranBalancer) await gateway.startBalancer(otherThan(town, node, chance));
    await node.setLinks(true);
    for (let left = workers.length; left > 0; left--) gateway.addWorker(node);
  },

  'lost uplink': (_, { node }, chance) => whileOut((out) => node.setUplink(!out), chance, 2000),

  'blocked port': (_, { node }, chance) => whileOut((out) => node.block('access', out), chance, 4000),

  'RADIUS outage': ({ radius }, _, chance) => whileOut((out) => (out ? radius.stop() : radius.restart()), chance, 3000),

  async edit(town, _, chance) {
    town.edit();
    await outage(chance, 500);
  },

  async upgrade({ gateway }, victim) {
    gateway.addWorker(victim.node);
    await gateway.settled(ON_PROBATION);
    await victim.process.stop();
  },

  'balancer restart': (town, _, chance) =>
    town.gateway.startBalancer(otherThan(town, town.gateway.balancerNode(), chance)),
};
