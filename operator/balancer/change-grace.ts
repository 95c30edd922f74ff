// An edit that would end many sessions is more often a slip than a wish, so they are spared while it can be undone.
import type { GraceOrder, NatPool, Spared, Warning } from '../../proto/generated/index.ts';
import type { Member } from './ownership/member.ts';

const FEW_SESSIONS = 20;
const SMALL_SHARE = 0.1;
/** Sessions that are changing workers are counted by neither for a moment. */
const SETTLING_MS = 5000;
const CAUSES: Record<string, string> = {
  user_removed: 'whose users were removed',
  line_not_served: 'whose VLANs or framing are no longer served',
  nat_renumbered: 'whose public address or ports would change',
  session_timeout: 'that are older than ppp.sessionTimeout',
};

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}

function sparedBy(members: readonly Member[]): number {
  return sum(members.flatMap(({ report }) => Object.values(report?.spared?.sessions ?? {})));
}

function isMany(count: number, members: readonly Member[]): boolean {
  const sessions = sum(members.flatMap(({ report }) => report?.owned.map((group) => group.sessions) ?? []));
  return count > FEW_SESSIONS && count > SMALL_SHARE * sessions;
}

function minutesAndSeconds(ms: number): string {
  const seconds = Math.ceil(ms / 1000);
  return seconds < 60 ? `${seconds}s` : `${Math.floor(seconds / 60)}m${seconds % 60}s`;
}

/** Decides when workers end the sessions that the config no longer allows. */
export class ChangeGrace {
  revision = 0;
  #graceMs = 0;
  /** When the countdown began; zero without one. */
  #since = 0;
  #hasCounted = false;
  /** The revision whose sessions may be ended however many they are. */
  #confirmed = 0;
  #ending = false;
  #reports: Spared[] = [];
  #last = { revision: 0, count: 0, sparingAt: 0 };

  /** How many wait for the countdown. */
  get sessions(): number {
    return this.#since === 0 ? 0 : this.#last.count;
  }

  /** The numbering that spared sessions still have. */
  get formerNat(): NatPool[] {
    return (this.#since > 0 && this.#reports.find(({ formerNat }) => formerNat.length > 0)?.formerNat) || [];
  }

  configure(graceMs: number, now: number): void {
    this.revision = Math.max(this.revision + 1, Math.floor(now));
    this.#graceMs = graceMs;
    this.#ending = false;
  }

  /** `members` are the workers that are sent the config. While a group is `moving`, nobody may be counting it. */
  update(members: readonly Member[], moving: boolean, now: number): void {
    const heard = members.filter((member) => member.connected(now));
    const reports = heard.flatMap(({ report }) => report?.spared ?? []);
    this.#ending = false;
    if (!this.#hasCounted) this.#since = Math.max(this.#since, ...reports.map(({ since }) => since));
    if (reports.some(({ revision }) => revision !== this.revision)) return;
    const count = sparedBy(heard);
    const pools = [heard, ...Map.groupBy(heard, ({ hello }) => hello.pool).values()];
    const edited = this.#last.revision !== this.revision;
    if (this.#hasCounted && this.#since > 0 && edited && isMany(count - this.#last.count, heard))
      this.#since = Math.floor(now);
    const many = pools.some((some) => isMany(sparedBy(some), some));
    if (this.#since === 0 && many && this.#confirmed !== this.revision) this.#since = Math.floor(now);
    // What a worker out of reach last said counts too, or its absence would end the countdown.
    const sparingAt = sparedBy(members) > 0 || edited ? now : this.#last.sparingAt;
    if (now - sparingAt > SETTLING_MS) this.#since = 0;
    this.#hasCounted ||= this.#since > 0;
    this.#reports = reports;
    this.#last = { revision: this.revision, count, sparingAt };
    if (this.#since > 0 && now >= this.#since + this.#graceMs) this.confirm();
    this.#ending = this.#since === 0 && !moving;
  }

  /** Lets the spared sessions end, and says how many they are. */
  confirm(): number {
    const { sessions } = this;
    // An edit that has yet to be counted is not what the caller has seen.
    if (sessions > 0) this.#confirmed = this.#last.revision;
    this.#since = 0;
    return sessions;
  }

  msLeft(now: number): number {
    return this.sessions === 0 ? 0 : Math.max(0, this.#since + this.#graceMs - now);
  }

  /** Only sessions that have been counted are ended: a worker that comes back with many starts the countdown. */
  orderFor(member: Member): GraceOrder {
    const ends = this.#confirmed === this.revision || (this.#ending && sparedBy([member]) > 0);
    return { since: this.#since, endRevision: ends ? this.revision : 0, formerNat: this.formerNat };
  }

  warnings(now: number): Warning[] {
    if (this.sessions === 0) return [];
    const entries = this.#reports.flatMap(({ sessions }) => Object.entries(sessions));
    const causes = [...Map.groupBy(entries, ([reason]) => reason)].map(
      ([reason, counts]) => `${sum(counts.map(([, count]) => count))} ${CAUSES[reason] ?? reason}`,
    );
    const [outer] = this.#reports.flatMap(({ outerVlans }) => outerVlans).toSorted((a, b) => a - b);
    const hint = outer
      ? ` In vlans, ${outer} means one tag; for two tags with ${outer} outside, write "${outer}.1-4094".`
      : '';
    const message =
      `an edit ends ${this.sessions} sessions in ${minutesAndSeconds(this.msLeft(now))}: ${causes.join(', ')}.${hint} ` +
      'Undo the edit to keep them, or run `bng config confirm` to end them now';
    return [{ reason: 'SessionsSpared', message, since: this.#since }];
  }
}
