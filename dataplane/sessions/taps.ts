import { compileFilter, NOBODY, type FilterSubject } from '../../proto/agreed/session-filter.ts';
import type { Tap } from '../../proto/generated/index.ts';
import { vlanIds } from '../../protocols/ip/vlan.ts';
import type { Random } from '../../protocols/random.ts';
import { accessOf, type Origin, type Session } from './access-session.ts';
import type { DirectoryLink } from './directory-link.ts';
import { RateTable } from './rate-table.ts';
import { identityOf } from './views.ts';

const FRAMES_PER_SECOND = 1000;
const MAX_FOLLOWED_MACS = 64;

interface OpenTap {
  readonly id: number;
  readonly matches: (identity: FilterSubject) => boolean;
  readonly followed: Set<number>;
}

function subjectOf(who: Session | Origin): FilterSubject {
  return 'source' in who
    ? { ...NOBODY, access: accessOf(who), mac: who.source, vlans: vlanIds(who.vlans) }
    : identityOf(who);
}

export interface TapParts {
  readonly directory: DirectoryLink;
  readonly random: Random;
  readonly port: { passEchoReplies(wanted: boolean): void };
  mask(frame: Buffer): Buffer;
}

/** Copies chosen subscribers' control frames to the balancer, without their secrets. */
export class Taps {
  readonly #parts: TapParts;
  readonly #budget: RateTable;
  #taps: OpenTap[] = [];
  /** The frame being served, and the taps that did not want it. */
  #current: { bytes: Buffer; passed: OpenTap[] } | undefined;

  constructor(parts: TapParts) {
    this.#parts = parts;
    this.#budget = new RateTable(parts.random, 1, 1000, FRAMES_PER_SECOND);
  }

  set(taps: readonly Tap[]): void {
    const open = new Map(this.#taps.map((tap) => [tap.id, tap]));
    this.#current = undefined;
    this.#taps = taps.flatMap(({ id, filter }) =>
      filter ? [open.get(id) ?? { id, matches: compileFilter(filter), followed: new Set<number>() }] : [],
    );
    this.#parts.port.passEchoReplies(this.#taps.length > 0);
  }

  incoming(bytes: Buffer, from: Session | Origin): void {
    if (this.#taps.length === 0) return;
    this.#current = { bytes, passed: this.#copy(this.#taps, bytes, true, subjectOf(from)) };
  }

  /** The frame being served has named the session's user, which may be what a tap was waiting for. */
  identified(session: Session): void {
    if (this.#current && session.user) this.#copy(this.#current.passed, this.#current.bytes, true, identityOf(session));
    this.#current = undefined;
  }

  outgoing(bytes: Buffer, to: Session | Origin): void {
    if (this.#taps.length > 0) this.#copy(this.#taps, bytes, false, subjectOf(to));
  }

  /** Returns the taps that did not match. */
  #copy(taps: readonly OpenTap[], bytes: Buffer, fromSubscriber: boolean, identity: FilterSubject): OpenTap[] {
    return taps.filter(({ id, matches, followed }) => {
      if (!followed.has(identity.mac) && !matches(identity)) return true;
      if (followed.size < MAX_FOLLOWED_MACS) followed.add(identity.mac);
      const at = Date.now();
      if (this.#budget.take(0, at))
        this.#parts.directory.traced({ tap: id, at, fromSubscriber, frame: this.#parts.mask(bytes) });
      return false;
    });
  }
}
