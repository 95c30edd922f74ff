import type { GroupChoice } from '../groups/group.ts';
import type { Dispatcher } from './dispatcher.ts';
import type { Service } from './service.ts';
import type { Settings } from './settings.ts';
import type { SparedSessions } from './spared-sessions.ts';
import type { Subscriber } from './subscriber.ts';
import { expiredTimeout } from './timeouts.ts';
import type { Timers } from './timers.ts';

const RETRY_MS = 1000;

export interface TurnParts {
  readonly settings: Settings;
  readonly groups: Pick<GroupChoice, 'doubtsAccess' | 'inDoubt'>;
  readonly timers: Timers;
  readonly dispatcher: Dispatcher;
  readonly service: Service;
  readonly spared: SparedSessions;
  fault(error: unknown): void;
}

/** What a session does when its time comes. */
export function takeTurn(parts: TurnParts, subscriber: Subscriber, now: number): void {
  const { settings, groups, timers, dispatcher } = parts;
  try {
    // A worker that wakes from a freeze may have lost the group, and must not act for it.
    if (groups.inDoubt() || !subscriber.table.group.forwarding.stillOwned())
      return timers.schedule(subscriber, now + RETRY_MS);
    if (subscriber.checked !== settings.version) review(parts, subscriber, now);
    if (subscriber.pendingClose) dispatcher.end(subscriber, subscriber.pendingClose, 'immediate');
    else if (now < subscriber.quietUntil) keepAlive(parts, subscriber, now);
    else if (subscriber.served) runTimers(parts, subscriber, now);
  } catch (error) {
    parts.fault(error);
    if (subscriber.served) timers.schedule(subscriber, now + RETRY_MS);
  }
}

/** Holds a session against settings that are new to it, as they are after a config change or a move. */
function review({ settings, spared, service }: TurnParts, subscriber: Subscriber, now: number): void {
  subscriber.checked = settings.version;
  subscriber.follow(settings.policyOf(subscriber.access));
  spared.review(subscriber, now);
  if (!subscriber.pendingClose) service.review(subscriber, now);
  subscriber.quietUntil = 0;
}

function heardAt({ groups }: TurnParts, { table, session }: Subscriber, now: number): number {
  return groups.doubtsAccess() ? now : table.group.forwarding.lastActivity(session.sessionId);
}

function keepAlive(parts: TurnParts, subscriber: Subscriber, now: number): void {
  const { dispatcher, timers } = parts;
  dispatcher.drain(subscriber, subscriber.access.keepalive(heardAt(parts, subscriber, now), now));
  if (subscriber.session.closeReason) timers.reschedule(subscriber);
  else timers.rescheduleKeepalive(subscriber);
}

function runTimers(parts: TurnParts, subscriber: Subscriber, now: number): void {
  const { dispatcher, service, timers } = parts;
  const { access } = subscriber;
  const timeout = expiredTimeout(subscriber, now);
  dispatcher.drain(
    subscriber,
    timeout ? access.close(timeout, 'orderly', now) : access.tick(heardAt(parts, subscriber, now), now),
  );
  if (!subscriber.served) return;
  if (subscriber.moveUnsavedUntil !== 0) {
    subscriber.moveUnsavedUntil = 0;
    subscriber.changed();
  }
  service.tick(subscriber, now);
  timers.reschedule(subscriber);
}
