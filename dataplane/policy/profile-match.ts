import type { ProfileMatch } from '../../proto/generated/index.ts';
import { isAmongVlans } from '../../protocols/ip/vlan.ts';

/** Who has logged in, and over which line. */
export interface Caller {
  readonly user: string;
  readonly vlans: readonly number[];
  readonly serviceName: string;
  /** One character a byte. */
  readonly circuitId: string;
}

/** Not by a regular expression, whose time would depend on text that a subscriber can choose. */
function fitsPattern(parts: readonly string[], text: string): boolean {
  const [first = '', last = ''] = [parts[0], parts.at(-1)];
  if (parts.length === 1) return text === first;
  let at = first.length;
  for (const part of parts.slice(1, -1)) {
    const found = text.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return text.startsWith(first) && text.endsWith(last) && at <= text.length - last.length;
}

function realmOf(user: string): string {
  return user.includes('@') ? user.slice(user.lastIndexOf('@') + 1).toLowerCase() : '';
}

export function compileMatch(match: ProfileMatch): (caller: Caller, access: string) => boolean {
  const { vlans, realms, serviceNames, access: kinds } = match;
  const circuits = match.circuitIds.map((pattern) => Buffer.from(pattern).toString('latin1').split('*'));
  return (caller, access) =>
    (vlans.length === 0 || isAmongVlans(caller.vlans, vlans)) &&
    (kinds.length === 0 || kinds.includes(access)) &&
    (serviceNames.length === 0 || serviceNames.includes(caller.serviceName)) &&
    (realms.length === 0 || realms.includes(realmOf(caller.user))) &&
    (circuits.length === 0 ||
      (caller.circuitId !== '' && circuits.some((parts) => fitsPattern(parts, caller.circuitId))));
}
