import type { Peer } from '../../../proto/generated/index.ts';
import { COUNTER_RUN_LENGTH, type CounterRuns, type GroupForwarding } from '../../forwarding/forwarder.ts';
import type { PeerStreams } from '../replication/peer-streams.ts';
import type { Replica } from '../replication/replica.ts';
import { emptyUpdate } from '../replication/replication-queue.ts';
import { LINGER } from '../timing.ts';
import type { WorkerServices } from '../worker-services.ts';
import type { OwnedGroup, Transition } from './owned-group.ts';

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
  ownedGroup: OwnedGroup,
  { grant, queue, replica }: Transition,
  streams: PeerStreams,
  worker: WorkerServices,
): { replica: Replica | undefined; remnant: Remnant } {
  const { group } = ownedGroup;
  const { id, forwarding, sessions } = group;
  const startedAt = worker.now();
  const apart = queue.peer.node !== worker.self.node;
  queue.mirror = undefined;
  if (replica) {
    replica.streamHeardAt = startedAt;
    replica.epoch = grant.epoch;
    replica.standby = true;
  }

  // These frames must leave before the target speaks from the group's MAC.
  ownedGroup.standby?.receipts.settleAll(true);
  worker.forwarder.port.flush();
  sessions.freeze();
  if (apart) forwarding.silence();
  const last = queue.next(0, Infinity) ?? { ...emptyUpdate(id, group.epoch), ...queue.role };
  last.counters = forwarding.readCounters(false);
  last.handover = true;
  last.traceParent = grant.traceParent;
  last.nextStandby = grant.standby;
  const { standby } = ownedGroup;
  const forStandby = grant.standby ? standby?.next(0, Infinity) : undefined;
  ownedGroup.end(false);
  streams.to(queue.peer).send([last]);
  if (standby && forStandby) streams.to(standby.peer).send([forStandby]);
  replica?.apply(last);

  const now = worker.now();
  const facts = { group: id, epoch: grant.epoch, peer: queue.peer.name, sessions: sessions.size };
  worker.observe({ kind: 'handover', ...facts, traceParent: grant.traceParent, elapsed: now - startedAt });
  // Workers of release 0.1.0 tell no state, and keep no attachments.
  if (streams.to(queue.peer).holderState) sessions.attachments.handedOver();
  group.discard();
  replica?.excuse(now);
  const creditor = apart ? queue.peer : undefined;
  return { replica, remnant: { id, forwarding, until: now + LINGER, creditor, handedOver: last.counters } };
}

/** Frees a remnant, and passes on what it forwarded after the handover. */
export function settle({ id, forwarding, creditor, handedOver }: Remnant, streams: PeerStreams): void {
  const counters: number[] = [];
  for (let at = 0; creditor && at < handedOver.length; at += COUNTER_RUN_LENGTH) {
    const [sessionId = 0, bytesIn = 0, , packetsIn = 0] = handedOver.slice(at, at + COUNTER_RUN_LENGTH);
    const final = forwarding.counters(sessionId);
    if (final.packetsIn > packetsIn)
      counters.push(sessionId, final.bytesIn - bytesIn, 0, final.packetsIn - packetsIn, 0);
  }
  if (creditor && counters.length > 0) streams.to(creditor).send([], [{ id, counters }]);
  forwarding.release();
}
