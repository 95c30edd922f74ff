// How a worker stops.
import { setTimeout as sleep } from 'node:timers/promises';
import { steadyNow } from '../../proto/time/clock.ts';
import type { Groups } from '../groups/groups.ts';

/** With the balancer away this long, the worker sees to its own groups. */
const BALANCER_PATIENCE = 1000;
/** For the balancer to close empty groups and find other standbys. Nothing is lost if it does not. */
const TIDY_PATIENCE = 4000;
const TERMINATE_PATIENCE = 10_000;

export interface Departure {
  readonly groups: Groups;
  /** When to stop waiting for another worker. A second signal may bring it forward. */
  deadline(): number;
  balancerAbsence(): number;
}

export async function waitUntil(done: () => boolean, patience: number): Promise<void> {
  const until = steadyNow() + patience;
  while (!done() && steadyNow() < until) await sleep(20);
}

/** Moves the sessions to other workers, or ends them properly. Returns how many had to be ended. */
export async function depart(departure: Departure): Promise<number> {
  const { groups } = departure;
  const { ownedGroups, replicas, remnants } = groups.ownership;
  const sessions = (): number => [...ownedGroups.values()].reduce((sum, { group }) => sum + group.sessions.size, 0);
  const late = (): boolean => steadyNow() >= departure.deadline();
  const alone = (): boolean => departure.balancerAbsence() > BALANCER_PATIENCE;
  const released = (): boolean => ownedGroups.size === 0 && ![...replicas.values()].some((copy) => copy.standby);

  groups.leaving = true;
  do {
    await waitUntil(() => {
      if (alone()) groups.yieldAll();
      return sessions() === 0 || late();
    }, Infinity);
    // It is the standby of the groups it gave away, so one may yet come back.
    await waitUntil(() => (released() || alone() || late()) && remnants.size === 0, TIDY_PATIENCE);
  } while (sessions() > 0 && !late());

  const ended = sessions();
  groups.terminate();
  await waitUntil(() => sessions() === 0, TERMINATE_PATIENCE);
  // Lets the standbys hear of the last ends, so that they bring no session back.
  if (ended > 0) await sleep(100);
  return ended;
}
