import { isIP } from 'node:net';
import type { SessionFilter } from '../../proto/generated/index.ts';
import { parseMac } from '../../protocols/ip/mac.ts';
import { EXIT_USAGE, Failure } from '../failure.ts';
import { SUBSCRIBER_HELP, type FilterOptions } from './options.ts';

export type Filter = Partial<SessionFilter>;

const SPELLED_MAC = /^(([0-9a-f]{2}[:-]){5}[0-9a-f]{2}|([0-9a-f]{4}[.-]){2}[0-9a-f]{4})$/i;

/** Twelve bare digits are taken as a user, since many ISPs number their customers. */
function guess(subscriber: string): Filter {
  const mac = SPELLED_MAC.test(subscriber) && parseMac(subscriber);
  if (mac) return { mac };
  if (isAddress(subscriber)) return { address: subscriber };
  const [, group, sessionId] = /^([1-9]\d{0,4})\/([1-9]\d{0,4})$/.exec(subscriber) ?? [];
  return group ? { group: Number(group), sessionId: Number(sessionId) } : { user: subscriber };
}

function isAddress(text: string): boolean {
  const [, address = '', length = '0'] = /^([^/]*)(?:\/(\d+))?$/.exec(text) ?? [];
  const family = isIP(address);
  return family !== 0 && Number(length) <= (family === 4 ? 32 : 128);
}

export function filterOf(options: FilterOptions, subscriber?: string): Filter {
  const { user, mac, address, vlan: vlans, circuitId, access, group } = options;
  if (address !== undefined && !isAddress(address)) {
    throw new Failure(`--address ${address} is not an IPv4 or IPv6 address or prefix`, EXIT_USAGE);
  }
  if (subscriber === '') throw new Failure(`the subscriber is empty. Give ${SUBSCRIBER_HELP}.`, EXIT_USAGE);
  const given = Object.entries({ user, mac, address, vlans, circuitId, access, group }).filter(
    ([, set]) => set !== undefined,
  );
  const guessed = subscriber === undefined ? {} : guess(subscriber);
  const twice = given.find(([field]) => field in guessed);
  if (twice) throw new Failure(`the ${twice[0]} is given twice: as ${subscriber}, and by --${twice[0]}`, EXIT_USAGE);
  return { ...guessed, ...Object.fromEntries(given) };
}

/** For commands that must not take in everyone by accident. */
export function narrowFilterOf(options: FilterOptions, subscriber?: string): Filter {
  const filter = filterOf(options, subscriber);
  if (Object.keys(filter).length > 0 || options.worker) return filter;
  throw new Failure(`name a subscriber (${SUBSCRIBER_HELP}), or give a filter such as --vlan.`, EXIT_USAGE);
}
