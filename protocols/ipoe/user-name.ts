import { formatMac } from '../ip/mac.ts';
import { vlanIds } from '../ip/vlan.ts';
import type { Host } from './session.ts';

export const PLACEHOLDERS = ['mac', 'circuitId', 'remoteId', 'vlans'] as const;

/** What fits User-Name. */
const LONGEST_NAME = 253;

/** Many access nodes give a binary ID, which is then written in hex. */
function legible(id: string): string {
  return /^[ -~]*$/.test(id) ? id : Buffer.from(id, 'latin1').toString('hex');
}

/** Undefined if the template needs an ID that the host's line has not given, or comes out too long. */
export function userNameOf(
  template: string,
  { mac, vlans, circuitId, remoteId }: Omit<Host, 'user'>,
): string | undefined {
  let lacking = false;
  const name = template.replaceAll(/\{(\w+)\}/g, (_, field: (typeof PLACEHOLDERS)[number]) => {
    if (field === 'mac') return formatMac(mac);
    if (field === 'vlans') return vlanIds(vlans).join('.') || '0';
    const id = field === 'circuitId' ? circuitId : remoteId;
    lacking ||= id === '';
    return legible(id);
  });
  return lacking || Buffer.byteLength(name) > LONGEST_NAME ? undefined : name;
}
