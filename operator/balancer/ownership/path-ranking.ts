// A group lives where its traffic can flow. Where no place is better, nothing moves.
import type { PathState } from '../../../proto/generated/index.ts';
import { detectionSkewMs } from '../../../proto/agreed/impairment.ts';
import type { Member } from './member.ts';

/** The workers of a node share its ports, and those with subscribers to ask know best. */
function stateOfNode(workers: readonly Member[]): Pick<PathState, 'impairment' | 'unproven'> {
  const impairments = (some: readonly Member[]): number[] => some.map(({ report }) => report?.path?.impairment ?? 0);
  const witnesses = impairments(workers.filter((worker) => worker.hasSessions));
  return {
    impairment: witnesses.length > 0 ? Math.min(...witnesses) : Math.max(...impairments(workers)),
    unproven: workers.every(({ report }) => report?.path?.unproven),
  };
}

/** Sets the standing of a pool's workers. True while one waits to be evacuated. */
export function rankPaths(members: readonly Member[], now: number): boolean {
  const ranked = members.filter((member) => member.able(now) && member.report?.path);
  const nodes = [...Map.groupBy(ranked, ({ report }) => report?.portMac).values()].map((workers) => {
    const { impairment, unproven } = stateOfNode(workers);
    return { workers, impairment, rank: 2 * impairment + Number(unproven) };
  });
  const staying = nodes.filter(({ workers }) => workers.some((m) => !m.report?.leaving && !m.terminating(now)));
  const leastImpairment = Math.min(...staying.map(({ impairment }) => impairment));
  const bestRank = Math.min(...staying.map(({ rank }) => rank));
  let waiting = false;
  for (const member of members) {
    const { impairment = 0, rank = 0 } = nodes.find(({ workers }) => workers.includes(member)) ?? {};
    member.sidelined = rank > bestRank;
    const dueAt = Math.min(member.evacuateAt, now + detectionSkewMs(impairment));
    member.evacuateAt = impairment > leastImpairment ? dueAt : Infinity;
    waiting ||= member.impaired && now < member.evacuateAt;
  }
  return waiting;
}

/** The access ports of the other nodes, among the workers that send and hear hellos. */
export function neighboursOf(member: Member, members: readonly Member[], now: number): number[] {
  const others = members.filter((other) => other.connected(now) && other.report?.path);
  const ports = new Set(others.map(({ peer }) => peer.portMac));
  return [...ports].filter((port) => port !== 0 && port !== member.peer.portMac).toSorted((a, b) => a - b);
}
