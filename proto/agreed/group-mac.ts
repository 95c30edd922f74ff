export function groupMac(macPrefix: number, groupId: number): number {
  return macPrefix * 0x10000 + groupId;
}

/** The group that a MAC names, or undefined for any other MAC. */
export function groupIdOf(macPrefix: number, mac: number): number | undefined {
  return Math.floor(mac / 0x10000) === macPrefix ? mac % 0x10000 : undefined;
}
