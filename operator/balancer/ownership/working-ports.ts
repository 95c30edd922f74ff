import type { Orders, PoolConfig, PortNames } from '../../../proto/generated/index.ts';
import type { Member } from './member.ts';
import { best, type PoolState } from './pool-state.ts';

export type PortOrder = Pick<Orders, 'ports' | 'followPorts'>;

/** The ports that are known to work in a pool, for workers that start after an edit or have nobody to ask. */
export class WorkingPorts {
  #byWorker = new Map<Member, PortNames>();
  /** By node, those of its oldest worker. They outlast the workers. */
  readonly #last = new Map<string, { ports: PortNames; startedAt: number; at: number }>();
  /** By node, the names that `interfaces.nodes` gives. */
  #unlike = new Map<string, string>();

  update({ members, now }: PoolState, config: PoolConfig | undefined): void {
    const known = members.flatMap((member): [Member, PortNames][] => {
      const { interfaces = [], path } = member.report ?? {};
      const nameOf = (role: string): string => interfaces.find((state) => state.role === role)?.name ?? '';
      const works = member.able(now) && !path?.unproven && nameOf('access') && interfaces.every(({ up }) => up);
      const ports = works ? { access: nameOf('access'), uplink: nameOf('uplink') } : this.#byWorker.get(member);
      return ports ? [[member, ports]] : [];
    });
    this.#byWorker = new Map(known);
    for (const [{ hello, startedAt }, ports] of known.toSorted(([a], [b]) => b.startedAt - a.startedAt)) {
      this.#last.set(hello.node, { ports, startedAt, at: now });
    }
    this.#unlike = new Map(config?.nodePorts.map(({ node, access, uplink }) => [node, `${access} ${uplink}`]));
  }

  orderFor(member: Member): PortOrder {
    // On a node whose ports have other names, the same name may be quite another port.
    const alike = (node: string): boolean => this.#unlike.get(node) === this.#unlike.get(member.hello.node);
    const witnesses = [...this.#byWorker].filter(
      ([other]) => other !== member && other.hasSessions && alike(other.hello.node),
    );
    const [, ports] = best(witnesses, ([{ hello, startedAt }]) => [hello.node !== member.hello.node, startedAt]) ?? [];
    const remembered = [...this.#last].flatMap(([node, last]) => (alike(node) ? last : []));
    const last = best(remembered, ({ at, startedAt }) => [-at, startedAt]);
    return { ports: ports ?? last?.ports ?? null, followPorts: ports !== undefined && !member.hasSessions };
  }
}
