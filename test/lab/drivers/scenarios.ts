// Disturbances that a session on real drivers must outlive.
import { expect } from 'vitest';
import { SUBSCRIBER_SPACE } from '../../../tools/lab/site.ts';
import { waitFor } from '../../../tools/lab/wait.ts';
import { startStream } from '../transfer.ts';
import { dialPatiently, expectFastPath, expectHealthy, SLOWLY } from './checks.ts';
import type { Nic } from './machine.ts';
import type { DriverSite } from './site.ts';
import { enslave, type Port } from './wiring.ts';

/** A bond of two loses each slave in turn. Then a third takes the place of both. */
export async function replaceSlaves(site: DriverSite, role: 'access' | 'uplink', port: Port, spare: Nic, mode: string) {
  const { machine } = site;
  const release = (nics: readonly Nic[]) => machine.run(nics.map((nic) => `ip link set ${nic} nomaster`).join('\n'));
  for (const nic of port.nics) {
    await machine.setCable(nic, false);
    await expectFastPath(site);
    await machine.setCable(nic, true);
    await waitFor(`${nic} to be up`, () =>
      machine.guest.run(`grep -x up /sys/class/net/${nic}/bonding_slave/mii_status`),
    );
  }
  await enslave(machine, role, { ...port, nics: [spare] });
  await release(port.nics);
  const hooked = async (nics: readonly Nic[]) =>
    (await machine.run(`for nic in ${nics.join(' ')}; do ip link show $nic; done`)).includes('xdp');
  // The bond looks healthy all along: until its new slave is hooked, the kernel forwards what arrives there.
  await waitFor('the new slave to be hooked', () => hooked([spare]), { timeoutMs: SLOWLY.timeout });
  await expectHealthy(site, mode);
  await expectFastPath(site);
  await waitFor('the released slaves to be unhooked', async () => !(await hooked(port.nics)));
}

/**
 * A session with a TCP stream moves to the other node, and returns when that worker gets a signal. At last it fails
 * over from the guest. The pool must answer ARP for its subscribers. No worker is left running.
 */
export async function moveAndFailOver(site: DriverSite, vlans: readonly number[], returns: readonly NodeJS.Signals[]) {
  const { gateway, internet } = site;
  await internet.ip(`route replace ${SUBSCRIBER_SPACE.ipv4} dev uplink`);
  const pppd = await dialPatiently(site, { vlans });
  const stream = await startStream(site.home, internet);
  const session = async () => (await gateway.sessions()).find(({ user }) => user === 'alice')!;
  const { group, sessionId } = await session();

  const heldByGuest = async () => (await session()).worker === (await site.view())!.name;

  for (const signal of returns) {
    const other = gateway.addWorker(site.nodes[1]!);
    await gateway.settled();
    if (await heldByGuest()) await gateway.move(group, other);
    await gateway.settled();
    await stream.flowing();
    await other.process.stop(signal);
    await stream.flowing();
    await waitFor('the guest to hold the session', heldByGuest);
  }

  const last = gateway.addWorker(site.nodes[1]!);
  await gateway.settled();
  await site.stopWorker('KILL');
  await stream.flowing();
  await stream.finish();
  expect(await waitFor('the session', session)).toMatchObject({ group, sessionId, worker: last.name });
  expect(pppd.exitCode()).toBeUndefined();
  await pppd.stop();
  await last.process.stop('SIGINT');
}
