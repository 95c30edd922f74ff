import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { RpcError } from '../../../proto/grpc/channel.ts';
import { steadyNow } from '../../../proto/time/clock.ts';
import type { GroupView, ListQueryInit, SessionView, WorkerQueryInit } from '../../../proto/generated/index.ts';
import type { OnlineSessions } from './online-sessions.ts';
import type { DirectoryState } from './state.ts';
import type { WorkerLink } from './worker-link.ts';

/** How long a call waits for a group that is between two owners. */
const HANDOVER_WAIT_MS = 2000;
const RETRY_MS = 25;
/** For this long after the balancer starts, a group that seems empty may only have had no report yet. */
const STARTING_MS = 10_000;

/** Waits a moment for the groups that their owners have not sent in full, and returns those that are still so. */
export async function awaitUnheardGroups({ fleet, online, startedAt }: DirectoryState): Promise<GroupView[]> {
  const deadline = steadyNow() + HANDOVER_WAIT_MS;
  for (;;) {
    const starting = steadyNow() - startedAt < STARTING_MS;
    const unheard = fleet.groups().filter(({ id, sessions }) => (starting || sessions > 0) && !online.isWhole(id));
    if (unheard.length === 0 || steadyNow() >= deadline) return unheard;
    await sleep(RETRY_MS);
  }
}

/** The questions that one admin call or CoA puts to the workers. */
export class Inquiry {
  readonly #online: OnlineSessions;
  readonly #links: ReadonlyMap<string, WorkerLink>;
  /** Workers that have let this inquiry wait once, and are not waited for again. */
  readonly #silent = new Set<string>();

  constructor(online: OnlineSessions, links: ReadonlyMap<string, WorkerLink>) {
    this.#online = online;
    this.#links = links;
  }

  /** What the group's owner has, following the group if it moves. Undefined if no owner answers. */
  listGroup(group: number, query: ListQueryInit): Promise<SessionView[] | undefined> {
    return this.#atOwner(group, async (link) => {
      const listed = await this.listWorker(link, { ...query, filter: { ...query.filter, group } });
      return listed?.found ? listed.sessions : undefined;
    });
  }

  async listWorker(
    link: WorkerLink,
    query: ListQueryInit,
  ): Promise<{ sessions: SessionView[]; found: boolean } | undefined> {
    const sessions: SessionView[] = [];
    let found = true;
    let cursor = 0;
    do {
      const answer = await link.ask({ list: { ...query, cursor } });
      if (!answer) return void this.#silent.add(link.name);
      if (answer.error) throw new RpcError(status.INVALID_ARGUMENT, answer.error);
      sessions.push(...answer.sessions);
      found &&= answer.found;
      cursor = answer.nextCursor;
    } while (cursor !== 0);
    return { sessions, found };
  }

  /** Has the session's owner disconnect or change it. */
  async order(
    { group, sessionId }: { readonly group: number; readonly sessionId: number },
    query: WorkerQueryInit,
  ): Promise<'done' | 'not_found' | 'unreachable'> {
    const outcome = await this.#atOwner(group, async (link) => {
      const answer = await link.ask(query);
      if (!answer) return void this.#silent.add(link.name);
      if (answer.found) return 'done' as const;
      // With an entry still there, the group has left this worker, and its new owner has yet to speak.
      return this.#online.get(group, sessionId) ? undefined : ('not_found' as const);
    });
    return outcome ?? 'unreachable';
  }

  async #atOwner<Result>(
    group: number,
    attempt: (link: WorkerLink) => Promise<Result | undefined>,
  ): Promise<Result | undefined> {
    const deadline = steadyNow() + HANDOVER_WAIT_MS;
    for (;;) {
      const owner = this.#online.workerOf(group);
      if (owner === undefined || this.#silent.has(owner)) return undefined;
      const link = this.#links.get(owner);
      const result = link && (await attempt(link));
      if (result !== undefined) return result;
      if (this.#online.workerOf(group) !== owner) continue;
      if (steadyNow() >= deadline) return link?.open ? undefined : void this.#silent.add(owner);
      await sleep(RETRY_MS);
    }
  }
}
