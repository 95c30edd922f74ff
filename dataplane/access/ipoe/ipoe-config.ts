import type { IpoeConfig as Spec } from '../../../proto/generated/index.ts';
import { subnetLength } from '../../../protocols/dhcp/subnet.ts';
import { parseIpv4, parsePrefix } from '../../../protocols/ip/prefix.ts';
import { isAmongVlans } from '../../../protocols/ip/vlan.ts';
import type { IpoeSettings } from '../../../protocols/ipoe/link.ts';
import type { Random } from '../../../protocols/random.ts';
import type { Settings } from '../../sessions/settings.ts';

/** For the sessions that `changeGrace` spares on a worker that has never had `ipoe`. */
const USUAL_LEASE_MS = 600_000;
/** The subnet of an address outside the pools is no smaller than this. */
const STATIC_LENGTH = 24;

/** The present config, in the forms that IPoE needs. */
export class IpoeConfig {
  /** Null while IPoE is off. */
  spec: Spec | null = null;
  link!: IpoeSettings;

  constructor(settings: Settings, random: Random) {
    this.apply(settings, random);
  }

  apply({ server, pool: { controlPriority } }: Settings, random: Random = this.link.random): void {
    const { ipoe, ipv4, ppp, addressPools } = server;
    const gateway = ipv4 ? parseIpv4(ipv4.gateway) : 0;
    const subnets = addressPools
      .flatMap(({ kind, cidrs }) => (kind === 'Ipv4' ? cidrs.map((cidr) => parsePrefix(cidr)) : []))
      .map(({ first, length }) => ({ first: Number(first), length }));
    const poolLength = (address: number): number =>
      subnets.find(({ first, length }) => Math.clz32(first ^ address) >= length)?.length ?? STATIC_LENGTH;
    this.spec = ipoe;
    this.link = {
      gateway,
      leaseMs: ipoe?.leaseMs ?? this.link?.leaseMs ?? USUAL_LEASE_MS,
      password: ipoe?.authenticate === false ? undefined : (ipoe?.password ?? ''),
      keepalive: ppp,
      controlPriority,
      random,
      prefixLengthOf: (address) => subnetLength(address, gateway, poolLength(address)),
    };
  }

  serves(vlans: readonly number[]): boolean {
    return this.spec !== null && (this.spec.vlans.length === 0 || isAmongVlans(vlans, this.spec.vlans));
  }
}
