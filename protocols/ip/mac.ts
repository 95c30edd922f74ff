// A MAC address is held as a number: 48 bits fit a double exactly, and numbers make cheap map keys.

const OCTETS = Array.from({ length: 256 }, (_, octet) => octet.toString(16).padStart(2, '0'));

export function formatMac(mac: number): string {
  const half = (bits: number): string => `${OCTETS[bits >> 16]}:${OCTETS[(bits >> 8) & 255]}:${OCTETS[bits & 255]}`;
  return `${half(Math.floor(mac / 2 ** 24))}:${half(mac % 2 ** 24)}`;
}

/** accel-ppp can put the interface's name first, as in `eth0.7:02:00:5e:10:00:01`. A seventh octet is no such name. */
const INTERFACE = /^(?![0-9a-f]{1,2}:)[^\s:]{1,15}:(?=(?:[0-9a-f]{2}:){5}[0-9a-f]{2}$)/i;

/** Reads twelve digits, bare or grouped by colons, dashes, dots or spaces, and six octets that lack leading zeros. */
export function parseMac(text: string): number | undefined {
  const groups = text
    .trim()
    .replace(INTERFACE, '')
    .split(/[:. -]/);
  const digits = groups.map((group) => (groups.length === 6 && group.length === 1 ? `0${group}` : group)).join('');
  return /^[0-9a-f]{12}$/i.test(digits) ? Number.parseInt(digits, 16) : undefined;
}
