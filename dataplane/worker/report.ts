import { gatewayNow } from '../../proto/time/clock.ts';
import type { ReportInit } from '../../proto/generated/index.ts';
import { recordBgp } from '../../telemetry/metrics/bgp.ts';
import {
  recordInterfaces,
  recordLostFrames,
  recordTraffic,
  recordVerdicts,
} from '../../telemetry/metrics/forwarding.ts';
import { recordGroups } from '../../telemetry/metrics/groups.ts';
import type { BgpHealth } from '../bgp/bgp-health.ts';
import { CpuMeter } from './cpu-meter.ts';
import type { Engine } from './engine.ts';
import type { WorkerOptions } from './options.ts';

/** Reports come as often as ownership changes; the figures that cost system calls or a scan are read this often. */
export const FIGURES_INTERVAL = 900;

function prefixed(prefix: string, totals: Record<string, number>): Record<string, number> {
  return Object.fromEntries(Object.entries(totals).map(([name, total]) => [`${prefix}_${name}`, total]));
}

/** Says what an engine holds, to the balancer and in metrics. */
export class Reporter {
  readonly #engine: Engine;
  readonly #bgp: BgpHealth;
  readonly #options: WorkerOptions;
  readonly #cpu: CpuMeter;
  #figures: ReportInit = {};
  #figuresAt = 0;

  constructor(engine: Engine, bgp: BgpHealth, options: WorkerOptions) {
    this.#options = options;
    this.#engine = engine;
    this.#bgp = bgp;
    this.#cpu = new CpuMeter(options.cpuLimit);
  }

  report(now: number, connected: boolean): ReportInit {
    const { forwarder, groups, subscribers } = this.#engine;
    const owned = groups.owned();
    const copies = groups.copies();
    if (now - this.#figuresAt >= FIGURES_INTERVAL) {
      const cpu = this.#cpu.read(now, forwarder.spreadCores());
      const totals = forwarder.verdicts();
      const lost = forwarder.port.lostFrames();
      const queued = { queued_accounting: subscribers.accounting.size };
      const counters = { ...subscribers.counters(), ...queued, ...prefixed('xdp', totals), ...prefixed('lost', lost) };
      this.#figuresAt = now;
      const interfaces = forwarder.interfaces();
      this.#figures = { cpu, counters, interfaces, ...subscribers.traffic() };
      recordVerdicts(this.#options.node, totals);
      recordTraffic(this.#options.node, forwarder.traffic());
      recordInterfaces(this.#options.node, interfaces);
      recordLostFrames(lost);
      recordBgp(this.#options.node, this.#bgp.sessions, this.#bgp.announcing);
      recordGroups({
        owner: owned.length,
        standby: copies.filter((copy) => copy.standby).length,
        unprotected: owned.reduce((sum, group) => sum + (group.standbySynced ? 0 : group.sessions), 0),
        backlog: owned.reduce((sum, group) => sum + group.unreplicated, 0),
        lagSeconds: groups.ownership.streams.lag(gatewayNow()) / 1000,
        cpu: cpu / 100,
        serving: Number(forwarder.serving),
        connected: Number(connected),
      });
    }
    return {
      ...this.#figures,
      serving: forwarder.serving,
      problems: [...forwarder.problems(), ...groups.path.problems(), ...this.#bgp.problems],
      bgp: [...this.#bgp.sessions],
      portFaults: forwarder.portFaults(),
      path: groups.path.state(),
      spared: subscribers.core.spared.report(),
      time: gatewayNow(),
      leaving: groups.leaving,
      owned,
      copies,
      portMac: forwarder.port.mac,
      queuedAccounting: subscribers.accounting.size,
    };
  }
}
