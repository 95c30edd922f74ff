import { gatewayNow, toWallClock } from '../../proto/clock.ts';
import { DISCOVERY_REASONS, type DiscoveryReason } from '../../proto/session-reasons.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import { vlanIds, type Envelope } from '../../protocols/pppoe/frame.ts';
import type { Context } from './context.ts';
import { RateTable } from './rate-table.ts';
import type { Subscriber } from './subscriber.ts';

/** Discovery and logins have a budget each, so that a flood of PADIs hides no wrong password. */
const Budget = { Discovery: 1, Login: 2 } as const;

/** Tells the balancer and the log why subscribers do not get online, at a bounded rate. */
export class Failures {
  readonly #context: Context;
  readonly #discoveryByMac = new RateTable(12, 5000, 1);
  readonly #reports = new RateTable(10, 1000, 200);
  readonly #logLines = new RateTable(10, 1000, 10);

  constructor(context: Context) {
    this.#context = context;
  }

  /** Counts a PADI or PADR that gets no answer. */
  ofDiscovery(frame: Pick<Envelope, 'source' | 'vlans'>, reason: DiscoveryReason, now: number, circuitId = ''): void {
    const { stats, directory } = this.#context;
    stats.drops.add(reason);
    if (!this.#discoveryByMac.take(frame.source, now) || !this.#reports.take(Budget.Discovery, now)) return;
    const message = DISCOVERY_REASONS[reason];
    directory.failure({
      at: toWallClock(now),
      mac: frame.source,
      vlans: vlanIds(frame.vlans),
      circuitId,
      stage: 'discovery',
      reason,
      message,
    });
  }

  ofLogin(subscriber: Subscriber, reason: string, message: string): void {
    const { directory, log } = this.#context;
    const { mac, user, circuitId, grant, verifier } = subscriber.session;
    const vlans = vlanIds(subscriber.session.vlans);
    const stage = grant ? 'network' : verifier.stage === 'Unasked' ? 'establish' : 'authenticate';
    const now = gatewayNow();
    if (this.#reports.take(Budget.Login, now))
      directory.failure({ at: toWallClock(now), mac, vlans, user, circuitId, stage, reason, message });
    if (this.#logLines.take(Budget.Login, now))
      log.info({ user, mac: formatMac(mac), vlans, stage, reason }, `login failed: ${message}`);
  }

  /** A fault of ours while serving one subscriber must not take the others down. */
  unexpected(error: unknown): void {
    this.#context.stats.drops.add('internal_error');
    if (this.#logLines.take(Budget.Discovery, gatewayNow()))
      this.#context.log.error({ err: error }, 'a session could not be served');
  }
}
