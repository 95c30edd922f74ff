import type { Tap } from '../../proto/generated/index.ts';
import { compileFilter, NOBODY, type FilterSubject } from '../../proto/session-filter.ts';
import { maskSecrets } from '../../protocols/ppp/mask.ts';
import type { Session } from '../../protocols/ppp/state.ts';
import { parseFrame, vlanIds, type Envelope } from '../../protocols/pppoe/frame.ts';
import type { Context } from './context.ts';
import { RateTable } from './rate-table.ts';
import { identityOf } from './views.ts';

const FRAMES_PER_SECOND = 1000;
const MAX_FOLLOWED_MACS = 64;

interface OpenTap {
  readonly id: number;
  readonly matches: (identity: FilterSubject) => boolean;
  readonly followed: Set<number>;
}

function stranger(mac: number, vlans: readonly number[]): FilterSubject {
  return { ...NOBODY, mac, vlans: vlanIds(vlans) };
}

/** Copies chosen subscribers' control frames to the balancer, without their secrets. */
export class Taps {
  readonly #context: Context;
  readonly #budget = new RateTable(1, 1000, FRAMES_PER_SECOND);
  #taps: OpenTap[] = [];
  /** The frame being served, and the taps that did not want it. */
  #current: { bytes: Buffer; passed: OpenTap[] } | undefined;

  constructor(context: Context) {
    this.#context = context;
  }

  set(taps: readonly Tap[]): void {
    const open = new Map(this.#taps.map((tap) => [tap.id, tap]));
    this.#current = undefined;
    this.#taps = taps.flatMap(({ id, filter }) =>
      filter ? [open.get(id) ?? { id, matches: compileFilter(filter), followed: new Set<number>() }] : [],
    );
    this.#context.port.passEchoReplies(this.#taps.length > 0);
  }

  incoming(bytes: Buffer, frame: Envelope, session?: Session): void {
    if (this.#taps.length === 0) return;
    const identity = session ? identityOf(session) : stranger(frame.source, frame.vlans);
    this.#current = { bytes, passed: this.#copy(this.#taps, bytes, true, identity) };
  }

  /** The frame being served has named the session's user, which may be what a tap was waiting for. */
  identified(session: Session): void {
    if (this.#current && session.user) this.#copy(this.#current.passed, this.#current.bytes, true, identityOf(session));
    this.#current = undefined;
  }

  outgoing(bytes: Buffer, session?: Session): void {
    if (this.#taps.length === 0) return;
    const frame = parseFrame(bytes);
    if (typeof frame === 'string') return;
    this.#copy(this.#taps, bytes, false, session ? identityOf(session) : stranger(frame.destination, frame.vlans));
  }

  /** Returns the taps that did not match. */
  #copy(taps: readonly OpenTap[], bytes: Buffer, fromSubscriber: boolean, identity: FilterSubject): OpenTap[] {
    return taps.filter(({ id, matches, followed }) => {
      if (!followed.has(identity.mac) && !matches(identity)) return true;
      if (followed.size < MAX_FOLLOWED_MACS) followed.add(identity.mac);
      const at = Date.now();
      if (this.#budget.take(0, at))
        this.#context.directory.traced({ tap: id, at, fromSubscriber, frame: maskSecrets(bytes) });
      return false;
    });
  }
}
