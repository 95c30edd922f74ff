// Debian's pppd, dialling from the guest as a home router would.
import type { Guest, GuestProgram } from './guest.ts';

export interface DialOptions {
  /** alice */
  readonly user?: string;
  /** wonder */
  readonly password?: string;
  /** The one protocol that pppd agrees to. Default: any. */
  readonly auth?: 'PAP' | 'CHAP' | 'MSCHAPv2';
  /** VLAN IDs, outermost first. */
  readonly vlans?: readonly number[];
  readonly service?: string;
  /** 1492; 1500 asks for RFC 4638. */
  readonly mtu?: number;
  /** Default: IPv4 alone. */
  readonly families?: readonly ('ipv4' | 'ipv6')[];
  /** More of pppd's own options. */
  readonly options?: readonly string[];
}

/** pppd never redials, so the session lives for as long as `exitCode()` is undefined. Its interface is ppp0. */
export interface PppSession extends GuestProgram {
  /** Empty without IPv4. */
  readonly ipv4: string;
}

/** pppd's exit code when the server refuses its password. */
export const AUTHENTICATION_FAILED = 19;

const REFUSALS = { PAP: 'refuse-pap', CHAP: 'refuse-chap', MSCHAPv2: 'refuse-mschap-v2' };

/** Starts pppd and does not wait, for dials that may fail. */
export async function startPppd(guest: Guest, dial: DialOptions = {}): Promise<GuestProgram> {
  const { user = 'alice', password = 'wonder', mtu = 1492, families = ['ipv4'] } = dial;
  const device = await stackVlans(guest, dial.vlans ?? []);
  return guest.start([
    ...`pppd plugin pppoe.so nic-${device}`.split(' '),
    ...Object.entries({ user, password }).flat(),
    ...`nodetach debug noauth noipdefault usepeerdns unit 0 mtu ${mtu} mru ${mtu}`.split(' '),
    // As impatient as OpenWrt.
    ...'lcp-echo-interval 1 lcp-echo-failure 5'.split(' '),
    ...Object.entries(REFUSALS).flatMap(([auth, refusal]) => (dial.auth && dial.auth !== auth ? [refusal] : [])),
    ...(dial.service === undefined ? [] : ['rp_pppoe_service', dial.service]),
    ...(families.includes('ipv4') ? [] : ['noip']),
    families.includes('ipv6') ? '+ipv6' : 'noipv6',
    ...(dial.options ?? []),
  ]);
}

/** Dials, and waits until each family is up. IPv4 gets a default route; IPv6 takes its own from our advertisements. */
export async function dial(guest: Guest, options: DialOptions = {}): Promise<PppSession> {
  const { families = ['ipv4'] } = options;
  const pppd = await startPppd(guest, options);
  let ipv4 = '';
  if (families.includes('ipv4')) {
    ipv4 = (await pppd.waitForLog(/local {2}IP address (\S+)\n/))[1]!;
    await guest.run('ip route replace default dev ppp0');
  }
  if (families.includes('ipv6')) await pppd.waitForLog(/local {2}LL address/);
  return { ...pppd, ipv4 };
}

export async function stackVlans(guest: Guest, vlans: readonly number[]): Promise<string> {
  let device = 'eth0';
  for (const id of vlans) {
    const tagged = `${device}.${id}`;
    await guest.run(`[ -e /sys/class/net/${tagged} ] || ip link add link ${device} name ${tagged} type vlan id ${id}
      echo 1 >/proc/sys/net/ipv6/conf/${tagged}/disable_ipv6
      ip link set ${tagged} up`);
    device = tagged;
  }
  return device;
}
