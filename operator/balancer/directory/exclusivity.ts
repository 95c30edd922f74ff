// One address, one live session; and one session for a MAC and user, or for a user where duplicateLogin says so.
import { isSameCaller } from '../../../proto/agreed/hosts.ts';
import { isSameUser } from '../../../proto/agreed/session-filter.ts';
import type { ClaimVerdict, DuplicateLogin, LoginClaim } from '../../../proto/generated/index.ts';
import { EntryIndex } from './entry-index.ts';
import { Entry, describeSubscriber, sessionKey } from './entry.ts';
import type { OnlineSessions } from './online-sessions.ts';

const CLAIM_LIFE_MS = 60_000;

export interface ExclusivityHost {
  /** Whether the worker's stream is open, so that its entries are current. */
  attached(worker: string): boolean;
  /** `silent` asks that no frame be sent. */
  evict(entry: Entry, silent: boolean): void;
}

export class Exclusivity {
  #ignoreCase = false;
  readonly #online: OnlineSessions;
  readonly #host: ExclusivityHost;
  /** In the order of their grant. */
  readonly #claims = new Map<number, Entry>();
  readonly #claimIndex = new EntryIndex();
  #policy: DuplicateLogin | undefined;
  #policySince = 0;

  constructor(online: OnlineSessions, host: ExclusivityHost) {
    this.#online = online;
    this.#host = host;
  }

  /** A new policy is for new logins: sessions that were in order when they came up stay, also when they move. */
  setPolicy(policy: DuplicateLogin, ignoreCase: boolean, now: number): void {
    if (this.#policy && (this.#policy !== policy || this.#ignoreCase !== ignoreCase)) this.#policySince = now;
    this.#ignoreCase = ignoreCase;
    this.#policy = policy;
  }

  staticAddresses(): string[] {
    return [...new Set([...this.#online.index.byStaticAddress.keys(), ...this.#claimIndex.byStaticAddress.keys()])];
  }

  /** Grants or refuses a login. A refused login evicts nobody. */
  claim(request: LoginClaim, now: number): ClaimVerdict {
    const { group, sessionId } = request;
    const claim = new Entry({ ...request, startedAt: now });
    this.release(claim);
    // Lazily, since a short prefix may cover a whole pool, and the first holder is enough.
    const rivals = (find: (index: EntryIndex) => Iterable<Entry>): IteratorObject<Entry> =>
      [this.#online.index, this.#claimIndex]
        .values()
        .flatMap(find)
        .filter((other) => isRival(claim, other));
    const replaced = (other: Entry): boolean =>
      claim.user !== '' &&
      isSameUser(other.user, claim.user, this.#ignoreCase) &&
      (this.#isSameCaller(other, claim) || this.#policy === 'Replace');

    for (const address of claim.staticAddresses) {
      const holder = rivals((index) => index.overlapping(address)).find((other) => !replaced(other));
      if (holder) return { group, sessionId, refusal: 'address_in_use', message: this.#inUse(address, holder) };
    }
    const namesakes = claim.user
      ? rivals((index) => this.#namesakes(index, claim))
          .filter((other) => isSameUser(other.user, claim.user, this.#ignoreCase))
          .toArray()
      : [];
    const holder = this.#policy === 'Deny' ? namesakes.find((other) => !replaced(other)) : undefined;
    if (holder) return { group, sessionId, refusal: 'duplicate_login', message: this.#alreadyOnline(holder) };

    for (const other of namesakes.filter(replaced)) this.#replace(other, claim);
    this.#claims.set(sessionKey(claim), claim);
    this.#claimIndex.add(claim);
    return { group, sessionId, refusal: '', message: '' };
  }

  /** Lets go of what a login claimed, now that it is online or has ended. */
  release(session: { readonly group: number; readonly sessionId: number }): void {
    const claim = this.#claims.get(sessionKey(session));
    if (!claim) return;
    this.#claims.delete(sessionKey(claim));
    this.#claimIndex.delete(claim);
  }

  expireClaims(now: number): void {
    for (const claim of this.#claims.values()) {
      if (now - claim.startedAt < CLAIM_LIFE_MS) break;
      this.release(claim);
    }
  }

  /**
   * Evicts what conflicts with an entry that has just arrived, or the entry itself. It runs for every entry that is
   * sent again too, which catches logins made while the balancer was away and repeats an eviction that was lost.
   */
  settle(entry: Entry): void {
    const { index } = this.#online;
    for (const other of this.#namesakes(index, entry)) {
      if (isRival(entry, other) && isSameUser(other.user, entry.user, this.#ignoreCase))
        this.#settleUser(...byAge(other, entry));
    }
    // A host's name may have changed with its line.
    for (const other of entry.host ? index.byMac.get(entry.mac) : []) {
      if (isRival(entry, other) && this.#isSameCaller(other, entry)) this.#replace(...byAge(other, entry));
    }
    for (const address of entry.addresses) {
      for (const other of index.overlapping(address)) {
        if (entry.eviction) return;
        if (isRival(entry, other)) this.#settleAddress(address, ...byAge(other, entry));
      }
    }
  }

  /** A superset of the entries that the user's login could conflict with. A whole town may share one user name. */
  #namesakes(index: EntryIndex, { user: name, mac }: Entry): Iterable<Entry> {
    const user = name.toLowerCase();
    const byUser = user !== '' && (this.#policy !== 'Allow' || index.byUser.count(user) < index.byMac.count(mac));
    return byUser ? index.byUser.get(user) : index.byMac.get(mac);
  }

  #isSameCaller(a: Entry, b: Entry): boolean {
    return a.mac === b.mac && isSameCaller(a, b, isSameUser(a.user, b.user, this.#ignoreCase));
  }

  #settleUser(older: Entry, newer: Entry): void {
    if (this.#isSameCaller(older, newer)) this.#replace(older, newer);
    else if (older.user !== '' && newer.startedAt >= this.#policySince) {
      if (this.#policy === 'Replace') this.#replace(older, newer);
      else if (this.#policy === 'Deny' && this.#isCurrent(older)) this.#evict(newer, this.#alreadyOnline(older), false);
    }
  }

  #settleAddress(address: string, older: Entry, newer: Entry): void {
    const [held = address, wanted = address] = [older.overlapOf(address), newer.overlapOf(address)];
    // A group hands out each pool address once. Its report of the earlier holder's end may just be a batch behind.
    const pooled = !older.staticAddresses.includes(held) && !newer.staticAddresses.includes(wanted);
    if (pooled && older.group === newer.group) return;
    if (this.#isCurrent(older)) this.#evict(newer, this.#inUse(wanted, older), false);
  }

  /** A session is never ended for the sake of one that may be gone. */
  #isCurrent(entry: Entry): boolean {
    return !entry.stale && this.#host.attached(this.#online.workerOf(entry.group) ?? '');
  }

  #replace(older: Entry, newer: Entry): void {
    this.#evict(older, `replaced by a new login of ${describeSubscriber(newer)}`, this.#isSameCaller(older, newer));
  }

  #evict(entry: Entry, why: string, silent: boolean): void {
    entry.eviction = why;
    this.#host.evict(entry, silent);
  }

  #inUse(address: string, holder: Entry): string {
    const held = holder.overlapOf(address);
    const what = held === address ? address : `${address} overlaps ${held}, which`;
    return `${what} is in use by ${this.#describe(holder)}`;
  }

  #alreadyOnline(holder: Entry): string {
    return `duplicateLogin is Deny, and ${this.#describe(holder)} is already online`;
  }

  #describe(holder: Entry): string {
    return `${describeSubscriber(holder)} on ${this.#online.workerOf(holder.group) ?? `group ${holder.group}`}`;
  }
}

function isRival(entry: Entry, other: Entry): boolean {
  return !entry.eviction && !other.eviction && sessionKey(other) !== sessionKey(entry);
}

/** The order is total, so the same one of two sessions loses whichever arrives first. */
function byAge(a: Entry, b: Entry): [older: Entry, newer: Entry] {
  return (a.startedAt - b.startedAt || sessionKey(a) - sessionKey(b)) < 0 ? [a, b] : [b, a];
}
