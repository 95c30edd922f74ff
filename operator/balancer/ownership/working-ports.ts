import type { Orders, PortNames } from '../../../proto/generated/index.ts';
import type { Member } from './member.ts';
import { best, type PoolState } from './pool-state.ts';

export type PortOrder = Pick<Orders, 'ports' | 'followPorts'>;

/** The ports that are known to work in a pool, for workers that start after an edit or have nobody to ask. */
export class WorkingPorts {
  #byWorker = new Map<Member, PortNames>();
  #last: PortNames | null = null;

  update({ members, now }: PoolState): void {
    const known = members.flatMap((member): [Member, PortNames][] => {
      const { interfaces = [], path } = member.report ?? {};
      const nameOf = (role: string): string => interfaces.find((state) => state.role === role)?.name ?? '';
      const works = member.able(now) && !path?.unproven && nameOf('access') && interfaces.every(({ up }) => up);
      const ports = works ? { access: nameOf('access'), uplink: nameOf('uplink') } : this.#byWorker.get(member);
      return ports ? [[member, ports]] : [];
    });
    this.#byWorker = new Map(known);
    this.#last = best(known, ([{ startedAt }]) => [startedAt])?.[1] ?? this.#last;
  }

  orderFor(member: Member): PortOrder {
    const witnesses = [...this.#byWorker].filter(([other]) => other !== member && other.hasSessions);
    const [, ports] = best(witnesses, ([{ hello, startedAt }]) => [hello.node !== member.hello.node, startedAt]) ?? [];
    return { ports: ports ?? this.#last, followPorts: ports !== undefined && !member.hasSessions };
  }
}
