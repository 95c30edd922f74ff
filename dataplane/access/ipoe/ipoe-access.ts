import type { DirectoryOrder } from '../../../proto/generated/index.ts';
import { typeName } from '../../../protocols/dhcp/message.ts';
import { carriesPlainIp } from '../../../protocols/ip/ethernet.ts';
import type { IpoeSession } from '../../../protocols/ipoe/session.ts';
import type { AccessSession } from '../../sessions/access-session.ts';
import type { SessionCore } from '../../sessions/session-core.ts';
import type { AccessOptions } from '../options.ts';
import { type HostFrameParts, receiveHostFrame } from './host-frames.ts';
import { IpoeAccessSession, type SharedByHosts } from './ipoe-access-session.ts';
import { IpoeConfig } from './ipoe-config.ts';
import { NewHosts } from './new-hosts.ts';

/** Joins the parts of this folder, which turn the frames of DHCP hosts into sessions of the core. */
export class IpoeAccess {
  readonly #shared: SharedByHosts;
  readonly #parts: HostFrameParts;

  constructor(core: SessionCore, { name, groups, scheduler, random }: AccessOptions) {
    const { settings, served, stats, directory, failures, taps, dispatcher, admission } = core;
    const config = new IpoeConfig(settings, random);
    const shared: SharedByHosts = {
      config,
      answered: (type) => stats.dhcp.add(typeName(type)),
      refused: (session, reason, now) => newHosts.holdDown(session, reason, now),
    };
    const common = { settings, served, groups, stats, failures, dispatcher, scheduler };
    const begin = core.begin.bind(core);
    const newHosts = new NewHosts({ ...common, name, shared, admission, directory, random, begin });
    this.#shared = shared;
    this.#parts = { ...common, config, taps, newHosts, learnedLine: (subscriber) => core.learnedLine(subscriber) };
  }

  /** Follows the core's settings. */
  configure(): void {
    this.#parts.config.apply(this.#parts.settings);
  }

  receive(frame: Buffer): void {
    receiveHostFrame(this.#parts, frame);
  }

  adopt(session: IpoeSession): AccessSession {
    return new IpoeAccessSession(session, this.#shared);
  }

  obey({ hosts, handovers }: DirectoryOrder): void {
    const { newHosts } = this.#parts;
    for (const answer of hosts) newHosts.follow(answer);
    for (const handover of handovers) if (carriesPlainIp(handover.padi)) newHosts.takeOver(handover);
  }

  close(): void {
    this.#parts.newHosts.close();
  }
}
