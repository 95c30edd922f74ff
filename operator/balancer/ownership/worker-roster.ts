import type { DrainOrder, Hello, PoolReport, Report } from '../../../proto/generated/index.ts';
import { Member } from './member.ts';

/** Who the workers are. Silence proves nothing, so a worker is gone only when whatever runs it says so. */
export class WorkerRoster {
  readonly members = new Map<string, Member>();
  readonly pools = new Map<string, PoolReport>();
  /** The balancer's. */
  startedAt: number;

  constructor(startedAt: number) {
    this.startedAt = startedAt;
  }

  /** A new run under an old name replaces the old run, but stays drained if that one was. */
  join(hello: Hello, send: NonNullable<Member['send']>, now: number): Member {
    const known = this.members.get(hello.name);
    const member = known?.hello.startedAt === hello.startedAt ? known : new Member(hello, now);
    if (known) known.send = undefined;
    member.drain = known?.drain;
    member.send = send;
    member.told = { excluded: new Map() };
    // What it reported before the break may be out of date.
    member.reportedAt = 0;
    this.members.set(hello.name, member);
    return member;
  }

  report(member: Member, report: Report, now: number): void {
    if (!member.report) member.drain ??= report.drain ?? undefined;
    member.report = report;
    member.reportedAt = now;
  }

  /** Keeps every age as it is, when the balancer's clock has been stepped. */
  shiftTimes(step: number): void {
    this.startedAt += step;
    for (const member of this.members.values()) {
      member.startedAt += step;
      member.reportedAt &&= member.reportedAt + step;
    }
  }

  /** A later order may bring the end of a drain forward, never put it off. */
  drain(member: Member, order: DrainOrder): void {
    const end = ({ onTimeout, deadline }: DrainOrder): number => (onTimeout === 'Wait' ? Infinity : deadline);
    const shutdown = order.reason === 'shutdown';
    if (!member.drain || shutdown || end(order) < end(member.drain)) member.drain = order;
  }

  /** Forgets and returns the workers that no longer exist. */
  sweep(poolExists: (name: string) => boolean): Member[] {
    const gone = [...this.members.values()].filter(
      ({ name, hello, send }) => !send && (this.#unlisted(hello.pool, name) || !poolExists(hello.pool)),
    );
    for (const { name } of gone) this.members.delete(name);
    for (const name of this.pools.keys()) if (!poolExists(name)) this.pools.delete(name);
    return gone;
  }

  /** Whether no worker of that name can hold anything that an earlier balancer granted. */
  gone(pool: string, name: string): boolean {
    const member = this.members.get(name);
    if (!member) return this.#unlisted(pool, name);
    return member.startedAt > this.startedAt && member.report?.owned.length === 0;
  }

  #unlisted(pool: string, name: string): boolean {
    return this.pools.get(pool)?.workers.includes(name) === false;
  }
}
