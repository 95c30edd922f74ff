// How workers and the balancer tell subscribers apart. VLANs are IDs, outermost first.

interface Line {
  readonly vlans: readonly number[];
}

interface Caller extends Line {
  readonly user: string;
  readonly access?: string;
}

/** An IPoE session is a MAC on a VLAN stack. */
export function hostKey({ mac, vlans }: Line & { readonly mac: number }): string {
  return `${mac} ${vlans.join('.')}`;
}

/** Access nodes often number their ports alike, and each has its own outer VLAN. Empty without a circuit ID. */
export function circuitKey(vlans: readonly number[], circuitId: string): string {
  return circuitId && `${vlans[0] ?? 0} ${circuitId}`;
}

/** Whether two sessions from one MAC are the same subscriber's, so that the newer replaces the older. */
export function isSameCaller(a: Caller, b: Caller, sameUser: boolean): boolean {
  if (a.access !== b.access) return false;
  const sameVlans = a.vlans.join() === b.vlans.join();
  return a.access === 'IPoE' ? sameVlans : sameUser && (a.user !== '' || sameVlans);
}
