import type { Logger } from '../../telemetry/log.ts';
import type { SessionStats } from '../../telemetry/metrics/sessions.ts';
import type { Aaa } from '../aaa/aaa.ts';
import type { PadrQueue } from '../access/pppoe/padr-queue.ts';
import type { GroupChoice } from '../groups/group.ts';
import type { Admission } from './admission.ts';
import type { DirectoryLink } from './directory-link.ts';
import type { Failures } from './failures.ts';
import type { Lifecycle } from './lifecycle.ts';
import type { Roster } from './roster.ts';
import type { Settings } from './settings.ts';
import type { SparedSessions } from './spared-sessions.ts';
import type { Taps } from './taps.ts';

export interface Port {
  send(frame: Uint8Array): void;
  /** Echo replies arrive only while they are wanted. */
  passEchoReplies(wanted: boolean): void;
}

/** What the parts of this folder share. */
export interface Context {
  /** The worker's. */
  readonly name: string;
  readonly port: Port;
  readonly groups: GroupChoice;
  readonly log: Logger;
  readonly settings: Settings;
  readonly stats: SessionStats;
  readonly roster: Roster;
  readonly aaa: Aaa;
  readonly admission: Admission;
  readonly padrQueue: PadrQueue;
  readonly lifecycle: Lifecycle;
  readonly directory: DirectoryLink;
  readonly failures: Failures;
  readonly spared: SparedSessions;
  readonly taps: Taps;
}
