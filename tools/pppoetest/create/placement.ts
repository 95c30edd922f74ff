import type { SessionView } from '../../../proto/generated/index.ts';
import { formatMac } from '../../../protocols/ip/mac.ts';
import type { SubscriberView } from '../../simulator/views.ts';
import type { Admin } from '../admin.ts';

/** The gateway's record of each of our subscribers that is up, by the subscriber's number. */
export type Placement = ReadonlyMap<number, SessionView>;

export async function placementOf(admin: Admin, subscribers: readonly SubscriberView[]): Promise<Placement> {
  const listed = new Map((await admin.sessions()).map((one) => [`${formatMac(one.mac)} ${one.sessionId}`, one]));
  return new Map(
    subscribers.flatMap(({ n, mac, sessionId }) => {
      const session = listed.get(`${mac} ${sessionId}`);
      return session ? [[n, session] as const] : [];
    }),
  );
}
