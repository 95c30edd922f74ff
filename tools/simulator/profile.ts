// How simulated subscribers behave. Each has a number, from 0; `{n}` in a text stands for it.
import type { AuthProtocol } from '../../proto/generated/index.ts';
import type { PppoeSettings } from '../../protocols/pppoe/link.ts';
import { pooledRandom, type Random } from '../../protocols/random.ts';

export interface Profile {
  /** An IPoE host has IPv4 alone, and of the rest uses its VLANs, its line's IDs, `retryMs` and `redial`. */
  readonly access: 'PPPoE' | 'IPoE';
  readonly user: string;
  readonly password: string;
  readonly authentication: Exclude<AuthProtocol, 'None'> | 'Any';
  /** VLAN IDs, outermost first. Two make QinQ. */
  readonly vlans: readonly number[];
  /** Subscribers are dealt over this many consecutive IDs of the innermost VLAN. */
  readonly vlanSpread: number;
  readonly threeCom: boolean;
  readonly serviceName: string;
  readonly acName: string;
  readonly circuitId: string;
  readonly remoteId: string;
  /** Over 1492 asks for RFC 4638. */
  readonly maxPayload: number;
  readonly ipv4: boolean;
  /** Opens IPv6CP. Router advertisements and DHCPv6 are not simulated. */
  readonly ipv6: boolean;
  /** Zero sends no echoes. */
  readonly echoIntervalMs: number;
  readonly echoFailures: number;
  /** The first wait for an offer or its confirmation, before jitter. */
  readonly retryMs: number;
  /** Whether a failed or dropped session is dialled again, after `retryMs`; or only a dial that got no answer. */
  readonly redial: boolean | 'unanswered';
  /** Only a simulation gives one. */
  readonly random?: Random;
}

export const DEFAULT_PROFILE: Profile = {
  access: 'PPPoE',
  user: 'user{n}',
  password: 'secret{n}',
  authentication: 'Any',
  vlans: [],
  vlanSpread: 1,
  threeCom: false,
  serviceName: '',
  acName: '',
  circuitId: '',
  remoteId: '',
  maxPayload: 0,
  ipv4: true,
  ipv6: false,
  echoIntervalMs: 30_000,
  echoFailures: 5,
  retryMs: 2000,
  redial: true,
};

export function numbered(template: string, n: number): string {
  return template.replaceAll('{n}', String(n));
}

/** A ppp.secret file for the first `count` subscribers of the default profile. */
export function userFile(count: number): string {
  const line = `${DEFAULT_PROFILE.user} ${DEFAULT_PROFILE.password}\n`;
  return Array.from({ length: count }, (_, n) => numbered(line, n)).join('');
}

export function vlanStack({ vlans, vlanSpread }: Profile, n: number): number[] {
  return vlans.map((id, depth) => (depth < vlans.length - 1 ? 0x88a8_0000 + id : 0x8100_0000 + id + (n % vlanSpread)));
}

export function linkSettings(profile: Profile, n: number): PppoeSettings {
  return {
    role: 'client',
    name: '',
    gateway: '',
    random: profile.random ?? pooledRandom,
    controlPriority: 0,
    ppp: {
      authentication: [],
      rechallenge: false,
      identity: {
        protocol: profile.authentication === 'Any' ? 'None' : profile.authentication,
        name: numbered(profile.user, n),
        secret: numbered(profile.password, n),
      },
      echoIntervalMs: profile.echoIntervalMs,
      echoFailures: profile.echoFailures,
      idleTimeoutMs: 0,
      sessionTimeoutMs: 0,
      duplicateLogin: 'Allow',
    },
  };
}
