import { isDeepStrictEqual } from 'node:util';
import { isSameBinding, NatNumbering } from '../../proto/agreed/nat-numbering.ts';
import type { GraceOrder, NatBinding, NatPool } from '../../proto/generated/index.ts';
import { parseIpv4 } from '../../protocols/ip/prefix.ts';
import type { Session } from './access-session.ts';

/** By then the balancer has counted what an edit would end, and has started the countdown if there is to be one. */
const COUNTING_MS = 3000;

/** Which public address and ports a session gets. */
export class NatBindings {
  #numbering = new NatNumbering([]);
  /** That of the sessions which `changeGrace` may be sparing. */
  #former: NatNumbering | undefined;
  #formerUntil = 0;

  get former(): readonly NatPool[] {
    return this.#former?.pools ?? [];
  }

  configure(pools: readonly NatPool[], spares: boolean, now: number): void {
    if (isDeepStrictEqual(pools, this.#numbering.pools)) return;
    if (now >= this.#formerUntil) this.#former = this.#numbering;
    this.#formerUntil = spares ? Math.max(this.#formerUntil, now + COUNTING_MS) : 0;
    this.#numbering = new NatNumbering(pools);
  }

  /** `ended`: the sessions that this config does not allow have been told to end. */
  obey({ since, formerNat }: GraceOrder, ended: boolean): void {
    if (ended || (since === 0 && this.#formerUntil === Infinity)) this.#formerUntil = 0;
    if (ended || formerNat.length === 0) return;
    this.#former = new NatNumbering(formerNat);
    this.#formerUntil = Infinity;
  }

  translates(ipv4: string): boolean {
    return this.#bindingOf(ipv4) !== null;
  }

  /**
   * While spared sessions may hold a public address, a login that would get it keeps to their numbering, and ends with
   * them. Undefined if that has no place for it.
   */
  forLogin(ipv4: string, now: number): NatBinding | null | undefined {
    const binding = this.#bindingOf(ipv4);
    if (!binding || now >= this.#formerUntil || !this.#former?.isPublic(binding.address)) return binding;
    return this.#former.bindingOf(parseIpv4(ipv4)) ?? undefined;
  }

  isRenumbered({ ipv4, nat, grant }: Session): boolean {
    return grant !== null && !isSameBinding(nat, this.#bindingOf(ipv4));
  }

  #bindingOf(ipv4: string): NatBinding | null {
    return ipv4 && this.#numbering.pools.length > 0 ? this.#numbering.bindingOf(parseIpv4(ipv4)) : null;
  }
}
