import type { SessionView } from '../../../proto/generated/index.ts';
import { formatMac } from '../../../protocols/ip/mac.ts';
import type { SubscriberView } from '../../simulator/views.ts';
import type { Admin } from '../admin.ts';

/** The gateway's record of each of our subscribers that is up, by the subscriber's number. */
export type Placement = ReadonlyMap<number, SessionView>;

export async function placementOf(admin: Admin, subscribers: readonly SubscriberView[]): Promise<Placement> {
  // An IPoE host is never told its session ID.
  const keyOf = (one: SessionView): string => `${formatMac(one.mac)} ${one.access === 'IPoE' ? 0 : one.sessionId}`;
  const listed = new Map((await admin.sessions()).map((one) => [keyOf(one), one]));
  return new Map(
    subscribers.flatMap(({ n, mac, sessionId }) => {
      const session = listed.get(`${mac} ${sessionId}`);
      return session ? [[n, session] as const] : [];
    }),
  );
}
