// Ends a session that has carried as many bytes as RADIUS allows. The counters move with it, so the quota does too.
import { hasQuota } from '../policy/service-policy.ts';
import type { Subscriber } from './subscriber.ts';

const SHORTEST_WAIT_MS = 1000;
const LONGEST_WAIT_MS = 60_000;
/** Assumed for a direction that has no plan. */
const FASTEST_BITS_PER_SECOND = 10e9;

export function quotaDeadline({ session, quotaDueAt }: Subscriber): number {
  return session.grant && hasQuota(session.grant) && session.closeReason === '' ? quotaDueAt : Infinity;
}

/** Looks again when half of what is left could have been used, which leaves room for the policer's burst. */
export function isOverQuota(subscriber: Subscriber, now: number): boolean {
  const { totalQuota, uploadQuota, downloadQuota } = subscriber.session.grant ?? {};
  const { bytesIn, bytesOut } = subscriber.usage();
  const upload = subscriber.policy.upload || FASTEST_BITS_PER_SECOND;
  const download = subscriber.policy.download || FASTEST_BITS_PER_SECOND;
  const msLeft = (quota: number | undefined, used: number, rate: number): number =>
    quota ? ((quota - used) * 8000) / rate : Infinity;
  const left = Math.min(
    msLeft(totalQuota, bytesIn + bytesOut, upload + download),
    msLeft(uploadQuota, bytesIn, upload),
    msLeft(downloadQuota, bytesOut, download),
  );
  subscriber.quotaDueAt = now + Math.floor(Math.min(Math.max(left / 2, SHORTEST_WAIT_MS), LONGEST_WAIT_MS));
  return left <= 0;
}
