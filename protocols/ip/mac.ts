// A MAC address is held as a number: 48 bits fit a double exactly, and numbers make cheap map keys.

const OCTETS = Array.from({ length: 256 }, (_, octet) => octet.toString(16).padStart(2, '0'));

export function formatMac(mac: number): string {
  const half = (bits: number): string => `${OCTETS[bits >> 16]}:${OCTETS[(bits >> 8) & 255]}:${OCTETS[bits & 255]}`;
  return `${half(Math.floor(mac / 2 ** 24))}:${half(mac % 2 ** 24)}`;
}

/** Reads the colon, dash, dotted and bare spellings. */
export function parseMac(text: string): number | undefined {
  const digits = text.replace(/[:.-]/g, '');
  return /^[0-9a-f]{12}$/i.test(digits) ? Number.parseInt(digits, 16) : undefined;
}
