import type { Limits, PoolConfig, ServerConfig, WorkerConfig } from '../../proto/generated/index.ts';
import type { LinkSettings } from '../../protocols/ppp/host.ts';
import { Discovery } from '../../protocols/pppoe/discovery.ts';
import { vlanKey } from '../../protocols/pppoe/frame.ts';

/** One version of the config, in the forms that sessions need. */
export class Settings {
  readonly version: number;
  /** Rises only when the default speed plan changes, which touches every forwarding entry. */
  readonly planVersion: number;
  /** The balancer's name for it. */
  readonly revision: number;
  readonly server: ServerConfig;
  readonly pool: PoolConfig;
  readonly limits: Limits;
  readonly download: number;
  readonly upload: number;
  readonly discovery: Discovery;
  readonly link: LinkSettings;

  constructor({ server, pool, revision }: WorkerConfig, previous: Settings | undefined) {
    if (!pool || !server?.discovery || !server.ppp || !server.limits) {
      throw new Error("the balancer's config lacks the pool, or the server's discovery, ppp or limits");
    }
    this.revision = revision;
    this.server = server;
    this.pool = pool;
    this.limits = server.limits;
    this.download = server.rateLimit?.download ?? 0;
    this.upload = server.rateLimit?.upload ?? 0;
    this.version = (previous?.version ?? 0) + 1;
    const samePlan = previous?.download === this.download && previous.upload === this.upload;
    this.planVersion = samePlan ? previous.planVersion : this.version;
    this.discovery = new Discovery(server.discovery, server.key, pool.controlPriority);
    this.link = {
      role: 'server',
      name: server.discovery.acName,
      ppp: server.ppp,
      ipv4: server.ipv4,
      controlPriority: pool.controlPriority,
    };
  }

  servesVlans(vlans: readonly number[]): boolean {
    if (this.pool.vlans.length === 0) return true;
    const key = vlanKey(vlans);
    const outer = key < 4096 ? key : key >> 12;
    const inner = key < 4096 ? 0 : key & 0xfff;
    return this.pool.vlans.some(
      (range) =>
        outer >= range.outerFirst && outer <= range.outerLast && inner >= range.innerFirst && inner <= range.innerLast,
    );
  }
}
