// "Why is it slow?", for a session that is online.
import type { SessionDetail, SessionView } from '../../../proto/generated/index.ts';
import { ago } from './ago.ts';

const AT_THE_LIMIT = 0.9;
const RECENT_MS = 15 * 60_000;
/** Fewer packets without an answer are no sign of anything. */
const UNANSWERED_PACKETS = 5;

const CAUSES: Readonly<Record<string, string>> = {
  upload_rate: "They were over its plan's upload limit.",
  download_rate: "They were over its plan's download limit.",
  filtered: 'The filter that it had then denied them.',
  spoofed_source: 'They had a wrong source address: the router leaks its LAN, or a route behind it is not in RADIUS.',
  denied_destination: 'They were for the gateway, the cluster or forwarding.denyTo.',
  not_forwardable: 'The node has no route for them, or they were for the node itself.',
  malformed: 'Their IP header was wrong. Check the router and the line.',
  too_big_rate: "They were over the session's MTU, and their senders ignore ICMP.",
  control_rate: 'The router sends too many control frames.',
  wrong_mac: 'Another device sent them with its session ID.',
  wrong_vlan: 'They came on another VLAN than its login.',
  nat_no_port: 'It has run out of NAT ports. Give it a pool with more portsPerSubscriber, or one without NAT.',
  nat_no_mapping: 'They were ICMP errors or fragments of no known NAT connection.',
  nat_protocol: 'NAT carries only TCP, UDP and ping. For GRE or ESP, give it a pool without NAT.',
};

const megabits = (rate: number): string => `${Number((rate / 1e6).toPrecision(3))} Mbit/s`;

function atTheLimit(detail: SessionDetail): string[] {
  return (['download', 'upload'] as const).flatMap((way) => {
    const rate = detail.rates?.[way] ?? 0;
    if (detail[way] === 0 || rate < AT_THE_LIMIT * detail[way]) return [];
    return `Its ${way} is at its plan's limit now: ${megabits(rate)} of ${megabits(detail[way])}.`;
  });
}

function drops(detail: SessionDetail, now: number): string[] {
  return detail.drops
    .toSorted((a, b) => b.packets - a.packets)
    .map(({ reason, packets, lastAt }) =>
      `Dropped as ${reason}: ${packets} of its packets, last ${ago(now - lastAt)}. ${CAUSES[reason] ?? ''}`.trim(),
    );
}

function nothingBack({ rates, packetsIn }: SessionDetail): string[] {
  if (!rates?.upload || rates.download > 0 || packetsIn < UNANSWERED_PACKETS) return [];
  return ['It sends, and no traffic is coming back. Check the route to its address: `bng status` lists BGP sessions.'];
}

function failover({ moves }: SessionDetail, now: number): string[] {
  const last = moves.findLast(({ cause, at }) => cause === 'failover' && now - at < RECENT_MS);
  return last ? [`It had a failover from ${last.from} ${ago(now - last.at)}, which may have paused its traffic.`] : [];
}

function natUse({ publicAddress, publicPorts }: SessionView, { nat }: SessionDetail): string[] {
  if (!nat) return [];
  const use = `${nat.tcp} TCP, ${nat.udp} UDP and ${nat.icmp} ICMP of its ${nat.ports} each`;
  return [`It is translated to ${publicAddress}, ports ${publicPorts}, and uses ${use}.`];
}

export function whatHurts(session: SessionView, now: number): string[] {
  const { detail, filter } = session;
  if (!detail) return [];
  return [
    ...atTheLimit(detail),
    ...nothingBack(detail),
    ...detail.notes.map((note) => `${note}, so the session runs without it.`),
    ...(filter && !detail.filterAllowsAll ? [`It has the filter ${filter}, which limits what it can reach.`] : []),
    ...natUse(session, detail),
    ...drops(detail, now),
    ...failover(detail, now),
  ];
}
