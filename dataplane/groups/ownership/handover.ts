import type { Peer } from '../../../proto/generated/index.ts';
import { COUNTER_RUN_LENGTH, type CounterRuns, type GroupForwarding } from '../../forwarding/forwarder.ts';
import type { Outlets } from '../replication/peer-streams.ts';
import type { Copy } from '../replication/replica.ts';
import { emptyUpdate } from '../replication/replication-queue.ts';
import { LINGER } from '../timing.ts';
import type { Surroundings } from '../worker-services.ts';
import type { Tenure, Transition } from './owned-group.ts';

/** The forwarding entries of a group that has left, which decapsulate a little longer. */
export interface Remnant {
  readonly id: number;
  readonly forwarding: GroupForwarding;
  readonly until: number;
  /** Who is owed the traffic counted since `handedOver`. Nobody, when the new owner shares this node's counters. */
  readonly creditor: Peer | undefined;
  readonly handedOver: CounterRuns;
}

/**
 * Stops the group here and tells the target that it owns the next epoch. That epoch has a standby, this worker or the
 * present one, so if the message is lost or the target dies, the group comes back by an ordinary failover.
 */
export function handOver(
  tenure: Tenure,
  { grant, feed, copy }: Transition,
  outlets: Outlets,
  around: Surroundings,
): { copy: Copy | undefined; remnant: Remnant } {
  const { group } = tenure;
  const { id, forwarding, sessions } = group;
  const startedAt = around.now();
  const apart = feed.peer.node !== around.self.node;
  feed.mirror = undefined;
  if (copy) {
    copy.streamHeardAt = startedAt;
    copy.epoch = grant.epoch;
    copy.standby = true;
  }

  // These frames must leave before the target speaks from the group's MAC.
  tenure.standby?.receipts.settleAll(true);
  around.forwarder.port.flush();
  sessions.freeze();
  if (apart) forwarding.silence();
  const last = feed.next(0, Infinity) ?? { ...emptyUpdate(id, group.epoch), ...feed.role };
  last.counters = forwarding.readCounters(false);
  last.handover = true;
  last.traceParent = grant.traceParent;
  last.nextStandby = grant.standby;
  const { standby } = tenure;
  const forStandby = grant.standby ? standby?.next(0, Infinity) : undefined;
  tenure.end();
  outlets.to(feed.peer).send([last]);
  if (standby && forStandby) outlets.to(standby.peer).send([forStandby]);
  copy?.apply(last);

  const now = around.now();
  const facts = { group: id, epoch: grant.epoch, peer: feed.peer.name, sessions: sessions.size };
  around.observe({ kind: 'handover', ...facts, traceParent: grant.traceParent, elapsed: now - startedAt });
  // Workers of release 0.1.0 tell no state, and keep no attachments.
  if (outlets.to(feed.peer).holderState) sessions.attachments.handedOver();
  group.discard();
  copy?.excuse(now);
  const creditor = apart ? feed.peer : undefined;
  return { copy, remnant: { id, forwarding, until: now + LINGER, creditor, handedOver: last.counters } };
}

/** Frees a remnant, and passes on what it forwarded after the handover. */
export function settle({ id, forwarding, creditor, handedOver }: Remnant, outlets: Outlets): void {
  const counters: number[] = [];
  for (let at = 0; creditor && at < handedOver.length; at += COUNTER_RUN_LENGTH) {
    const [sessionId = 0, bytesIn = 0, , packetsIn = 0] = handedOver.slice(at, at + COUNTER_RUN_LENGTH);
    const final = forwarding.counters(sessionId);
    if (final.packetsIn > packetsIn)
      counters.push(sessionId, final.bytesIn - bytesIn, 0, final.packetsIn - packetsIn, 0);
  }
  if (creditor && counters.length > 0) outlets.to(creditor).send([], [{ id, counters }]);
  forwarding.release();
}
