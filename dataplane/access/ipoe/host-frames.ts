import { groupIdOf } from '../../../proto/agreed/group-mac.ts';
import type { Scheduler } from '../../../proto/time/scheduler.ts';
import { MessageType, typeName } from '../../../protocols/dhcp/message.ts';
import { BROADCAST, type EthernetFrame, parseEthernet } from '../../../protocols/ip/ethernet.ts';
import { readSignal, type Signal } from '../../../protocols/ipoe/signal.ts';
import type { SessionStats } from '../../../telemetry/metrics/sessions.ts';
import type { GroupChoice } from '../../groups/group.ts';
import type { Dispatcher } from '../../sessions/dispatcher.ts';
import type { Failures } from '../../sessions/failures.ts';
import type { ServedSessions } from '../../sessions/served-sessions.ts';
import type { Settings } from '../../sessions/settings.ts';
import type { Subscriber } from '../../sessions/subscriber.ts';
import type { Taps } from '../../sessions/taps.ts';
import { subscriberHash } from '../subscriber-hash.ts';
import type { IpoeAccessSession } from './ipoe-access-session.ts';
import type { IpoeConfig } from './ipoe-config.ts';
import type { NewHosts } from './new-hosts.ts';

export interface HostFrameParts {
  readonly config: IpoeConfig;
  readonly settings: Settings;
  readonly served: ServedSessions;
  readonly groups: GroupChoice;
  readonly stats: SessionStats;
  readonly failures: Failures;
  readonly taps: Taps;
  readonly dispatcher: Dispatcher;
  readonly newHosts: NewHosts;
  readonly scheduler: Scheduler;
  readonly learnedLine: (subscriber: Subscriber) => void;
}

/** Where a frame of IP or ARP from the access link goes. */
export function receiveHostFrame(parts: HostFrameParts, bytes: Buffer): void {
  const { config, settings, served, groups, stats, taps, newHosts, scheduler } = parts;
  const frame = parseEthernet(bytes);
  if (typeof frame === 'string') return stats.drops.add(frame);
  const subscriber = served.host(frame.source, frame.vlans);
  const groupId = groupIdOf(settings.server.macPrefix, frame.destination);
  const table = subscriber?.table ?? served.tables.get(groupId ?? 0);
  const ours = table
    ? table.group.forwarding.stillOwned()
    : !groupId && groups.answers(subscriberHash(frame.source, frame.vlans));
  if (!ours || !(subscriber ?? config.spec)) return;

  // XDP sends a broadcast to group zero, so that the node's own IP stack ignores it.
  if (groupId === 0) bytes.writeUIntBE(BROADCAST, 0, 6);
  taps.incoming(bytes, subscriber?.session ?? frame);
  const signal = readSignal(frame);
  if (typeof signal === 'string') return stats.drops.add(signal);
  if (signal.kind === 'dhcp')
    stats.dhcp.add(signal.message.type > MessageType.inform ? 'other' : typeName(signal.message.type));
  if (subscriber) deliver(parts, subscriber, frame, signal, scheduler.now());
  else newHosts.hear(bytes, frame, signal, table, scheduler.now());
}

function deliver(
  parts: HostFrameParts,
  subscriber: Subscriber,
  frame: EthernetFrame,
  signal: Signal,
  now: number,
): void {
  const access = subscriber.access as IpoeAccessSession;
  if ('line' in signal && signal.line.circuitId && !isOnItsLine(parts, subscriber, frame, signal, now)) return;
  parts.dispatcher.dispatch(subscriber, access.receive(signal, frame.payload, subscriber.policy, now));
}

/** A session that began without a circuit ID takes the first that it hears. After that, its MAC is tied to that line. */
function isOnItsLine(
  { config, served, failures, dispatcher, learnedLine }: HostFrameParts,
  subscriber: Subscriber,
  frame: EthernetFrame,
  { kind, line }: Signal & { kind: 'dhcp' | 'dhcpv6' },
  now: number,
): boolean {
  const { session } = subscriber.access as IpoeAccessSession;
  if (line.circuitId === session.circuitId) {
    session.ipoe.circuitByDhcp ||= kind === 'dhcp';
    return true;
  }
  if (kind === 'dhcpv6' && session.circuitId) return true;
  const limit = config.spec?.sessionsPerCircuitId || Infinity;
  if (session.ipoe.circuitByDhcp) {
    failures.ofDiscovery(frame, 'wrong_circuit', now, line.circuitId);
    // A host that has really moved may go on answering probes, but cannot renew.
    if (subscriber.online && !subscriber.access.isUp('ipv4')) dispatcher.end(subscriber, 'replaced', 'silent');
    return false;
  }
  if (served.onCircuit(session.vlans, line.circuitId) >= limit) {
    failures.ofDiscovery(frame, 'circuit_full', now, line.circuitId);
    return false;
  }
  served.remove(subscriber);
  Object.assign(session, line);
  session.ipoe.circuitByDhcp = kind === 'dhcp';
  served.add(subscriber);
  learnedLine(subscriber);
  return true;
}
