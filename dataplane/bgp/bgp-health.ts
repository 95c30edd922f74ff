import { IMPAIRMENT } from '../../proto/agreed/impairment.ts';
import type { BgpSession, WorkerConfig } from '../../proto/generated/index.ts';
import type { Impairment } from '../forwarding/forwarder.ts';
import type { WayBack } from '../groups/path/path-health.ts';
import { survivesRestart, type Bulletin } from './bulletin.ts';

/** Well within the time for which the routers keep the routes. */
const RESTART_PATIENCE = 20_000;
/** BFD starts slowly, at a packet a second. */
const BFD_PATIENCE = 10_000;

const FAMILIES = [
  { family: 'ipv4', name: 'IPv4', kinds: ['Ipv4'], level: IMPAIRMENT.NO_IPV4_BGP },
  { family: 'ipv6', name: 'IPv6', kinds: ['Ipv6', 'Delegated'], level: IMPAIRMENT.NO_IPV6_BGP },
];

const NO_SPEAKER = "the node's BGP speaker does not run; see its pod, or the log of bng serve";
const LEAVING = { level: IMPAIRMENT.SPEAKER_LEAVING, reason: "the node's BGP speaker is stopping" };

/** What the speaker's bulletins mean for a worker. It has no socket and no clock. */
export class BgpHealth implements WayBack {
  impairments: Impairment[] = [];
  pending: string | undefined;
  problems: string[] = [];
  sessions: readonly BgpSession[] = [];
  /** Whether the node announces each family that the server hands out. */
  announcing: Record<string, boolean> = {};
  #config: WorkerConfig | undefined;
  /** By family, while it may go unannounced: the run of BIRD whose end is meant, and until when. */
  readonly #covered = new Map<string, { run?: string; until: number }>();
  #bfdDownSince = new Map<string, number>();

  configure(config: WorkerConfig, now: number): void {
    // Turned on under running workers: whatever has announced their routes so far goes on, and the speakers start apart.
    if (this.#config && !this.#config.pool?.bgp) {
      for (const { family } of FAMILIES) this.#covered.set(family, { until: now + RESTART_PATIENCE });
    }
    this.#config = config;
  }

  /** Without a bulletin, no speaker is heard. */
  judge(bulletin: Bulletin | undefined, now: number): void {
    const { pool, server } = this.#config ?? {};
    this.impairments = [];
    this.pending = undefined;
    this.problems = [];
    this.sessions = [];
    this.announcing = {};
    if (!pool?.bgp) return;

    const { sessions = [], run = '', fault = NO_SPEAKER, leaving = false } = bulletin ?? {};
    const unknown = pool.bgp.peers.filter(({ address }) => !sessions.some(({ peer }) => peer === address));
    const blank = { state: 'Down', families: [], routes: 0, gracefulRestart: false, bfd: '', fault: '' };
    this.sessions = [...sessions, ...unknown.map(({ address, as }) => ({ ...blank, peer: address, as }))];
    this.problems = fault ? [fault] : unknown.map(({ address }) => notConfigured(address, pool.name, bulletin?.pool));
    this.#checkSessions(sessions, now);
    if (leaving) this.impairments.push(LEAVING);

    for (const { family, name, kinds, level } of FAMILIES) {
      if (!server?.addressPools.some(({ kind }) => kinds.includes(kind))) continue;
      const carriers = sessions.filter(({ families }) => families.includes(family));
      const cover = this.#covered.get(family);
      this.announcing[family] = carriers.length > 0;
      if (carriers.length > 0) {
        this.#covered.set(family, { run, until: survivesRestart(carriers) ? now + RESTART_PATIENCE : 0 });
      } else if (cover && cover.run !== run && now < cover.until) {
        this.pending = "the node's BGP speaker is starting";
      } else {
        const hint = sessions.every(({ state }) => state === 'Established') && !fault;
        const remedy = `; add an ${name} peer, or give the uplink an ${name} address and turn ${name} on at the router`;
        const reason = `no BGP session announces the node's ${name} routes${hint ? remedy : ''}`;
        this.impairments.push({ level, reason });
        this.problems.push(reason);
      }
    }
  }

  #checkSessions(sessions: readonly BgpSession[], now: number): void {
    const downSince = new Map<string, number>();
    for (const { peer, fault, bfd } of sessions) {
      if (fault) this.problems.push(`the BGP session with ${peer} is down: ${fault}`);
      if (fault || bfd === '' || bfd === 'Up') continue;
      const since = this.#bfdDownSince.get(peer) ?? now;
      downSince.set(peer, since);
      if (now - since < BFD_PATIENCE) continue;
      this.problems.push(`BFD with ${peer} does not come up; turn it on at the router, or set bfd: false`);
    }
    this.#bfdDownSince = downSince;
  }
}

function notConfigured(peer: string, own: string, speakers: string | undefined): string {
  return own === speakers
    ? `the node's BGP speaker has not been given the peer ${peer} yet; a changed Secret takes a minute to reach a pod`
    : `the node's BGP speaker is that of the pool ${speakers}, without the peer ${peer}; give both the same routing.bgp`;
}
