// A real `bng serve` and simulated subscribers in a lab, watched from both sides.
import { setTimeout as sleep } from 'node:timers/promises';
import { getFleet, workersOf } from '../../cli/admin/gateway.ts';
import { Failure } from '../../cli/failure.ts';
import { openTarget, type Target } from '../../cli/target/target.ts';
import type { GovernorView } from '../../proto/generated/index.ts';
import { Gateway, type Manifest } from '../lab/gateway.ts';
import type { Lab } from '../lab/lab.ts';
import { createSite, INTERNET } from '../lab/site.ts';
import { startReflector, startSimulator, type RemoteSimulator } from '../simulator/remote.ts';
import type { TrafficReport } from '../simulator/traffic.ts';
import { panelOf, type Snapshot } from './panel.ts';
import { paint, type Screen } from './screen.ts';

const REFRESH_MS = 200;
const PATIENCE_MS = 120_000;

/** Sessions ended that no subscriber hung up. */
export class SessionsLost extends Failure {}

export class Stage {
  readonly subscribers: RemoteSimulator;
  readonly #target: Target;
  readonly #screen: Screen;
  readonly #signal: AbortSignal;
  #scaledAt = 0;

  private constructor(subscribers: RemoteSimulator, target: Target, screen: Screen, signal: AbortSignal) {
    this.subscribers = subscribers;
    this.#target = target;
    this.#screen = screen;
    this.#signal = signal;
  }

  static async open(lab: Lab, manifest: Manifest, screen: Screen, signal: AbortSignal): Promise<Stage> {
    const site = await createSite(lab);
    const gateway = new Gateway(site.gateway, manifest);
    const [subscribers] = await Promise.all([
      startSimulator(site.subscribers),
      startReflector(site.internet, { address: INTERNET.ipv4 }),
      gateway.ready(signal),
    ]);
    const target = await openTarget({ stateDir: gateway.stateDir });
    lab.defer(() => target.close());
    return new Stage(subscribers, target, screen, signal);
  }

  heading(text: string): void {
    this.#screen.print('', paint('bold', text));
  }

  note(text: string): void {
    this.#screen.print(`   ${text}`);
  }

  /** Leaves a panel standing in the output. */
  keep(snapshot: Snapshot): void {
    this.#screen.showPanel([]);
    this.#screen.print(...panelOf(snapshot));
  }

  /** Keeps the panel live until the condition holds. Fails as soon as a session is lost. */
  async until(what: string, holds: (snapshot: Snapshot) => boolean | Promise<boolean>): Promise<Snapshot> {
    const deadline = performance.now() + PATIENCE_MS;
    for (;;) {
      const snapshot = await this.#look();
      this.#screen.showPanel(panelOf(snapshot));
      if (snapshot.lost > 0) throw new SessionsLost(`Sessions lost: ${snapshot.lost}`);
      if (await holds(snapshot)) return snapshot;
      if (performance.now() > deadline) throw new Failure(`waited ${PATIENCE_MS / 1000} s for ${what}`);
      await sleep(REFRESH_MS, undefined, { signal: this.#signal });
    }
  }

  /** Passes traffic during an act, and until every one of the subscribers is answered after it. */
  async withTraffic(subscribers: readonly number[], act: () => Promise<unknown>): Promise<TrafficReport> {
    const start = (): Promise<unknown> =>
      this.subscribers.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 2000, bytes: 1000, subscribers });
    await start();
    await act();
    const report = await this.subscribers.stopTraffic();

    const received = async (): Promise<number[]> =>
      (await this.subscribers.list(subscribers)).map(({ packetsOut }) => packetsOut);
    const before = await received();
    await start();
    await this.until('an answer to every subscriber', async () =>
      (await received()).every((packets, index) => packets > (before[index] ?? 0)),
    );
    await this.subscribers.stopTraffic();
    return report;
  }

  async #look(): Promise<Snapshot> {
    const [fleet, { up, drops }] = await Promise.all([getFleet(this.#target), this.subscribers.summary()]);
    const [pool] = fleet.pools;
    const scaledAt = pool?.governor?.lastScaling?.at ?? 0;
    if (pool?.governor && scaledAt > this.#scaledAt) {
      this.#scaledAt = scaledAt;
      this.note(paint('yellow', `governor: ${describeScaling(pool.governor, pool.wanted)}`));
    }

    return { workers: workersOf(fleet, {}), online: up, lost: drops };
  }
}

/** The governor's own message would cite the CPU thresholds, which the demo sets only to keep them out of the way. */
function describeScaling({ lastScaling, sessions, sessionsPerWorker }: GovernorView, wanted: number): string {
  return lastScaling?.action === 'scale_up'
    ? `${sessions} sessions need more workers, at ${sessionsPerWorker} each; going up to ${wanted}`
    : `${sessions} sessions fit on fewer workers; going down to ${wanted}`;
}
