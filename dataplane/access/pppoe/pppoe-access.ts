import type { DirectoryOrder } from '../../../proto/generated/index.ts';
import { carriesPlainIp } from '../../../protocols/ip/ethernet.ts';
import { newSession, type PppoeSession } from '../../../protocols/pppoe/session.ts';
import type { AccessSession } from '../../sessions/access-session.ts';
import type { SessionCore } from '../../sessions/session-core.ts';
import type { AccessOptions } from '../options.ts';
import { FrameDispatch } from './frame-dispatch.ts';
import { Offers } from './offers.ts';
import { PadrQueue } from './padr-queue.ts';
import { PppoeAccessSession } from './pppoe-access-session.ts';
import { PppoeConfig } from './pppoe-config.ts';

/** Joins the parts of this folder, which turn PPPoE frames into sessions of the core. */
export class PppoeAccess {
  readonly #core: SessionCore;
  readonly #config: PppoeConfig;
  readonly #padrQueue: PadrQueue;
  readonly #offers: Offers;
  readonly #frames: FrameDispatch;

  constructor(core: SessionCore, { name, groups, scheduler, random }: AccessOptions) {
    const { settings, served, stats, directory, failures, taps, sender, dispatcher, admission } = core;
    const config = new PppoeConfig(settings, random);
    const padrQueue = new PadrQueue({
      settings,
      groups,
      stats,
      failures,
      admission,
      scheduler,
      begin: (table, call, sessionId, now) =>
        core.begin(table, new PppoeAccessSession(newSession(call, sessionId), config), now),
    });
    const shared = { config, settings, stats, failures, taps, sender, admission, padrQueue, scheduler };
    const offers = new Offers({ ...shared, name, groups, directory });
    this.#core = core;
    this.#config = config;
    this.#padrQueue = padrQueue;
    this.#offers = offers;
    this.#frames = new FrameDispatch({ ...shared, served, dispatcher, offers }, random);
  }

  /** Follows the core's settings. */
  configure(): void {
    this.#config.apply(this.#core.settings);
  }

  receive(frame: Buffer): void {
    this.#frames.receive(frame);
  }

  adopt(session: PppoeSession): AccessSession {
    return new PppoeAccessSession(session, this.#config);
  }

  obey({ choices, handovers }: DirectoryOrder): void {
    for (const choice of choices) this.#offers.follow(choice);
    for (const { padi } of handovers) if (!carriesPlainIp(padi)) this.#offers.takeOver(padi);
  }

  close(): void {
    this.#offers.close();
    this.#padrQueue.close();
  }
}
