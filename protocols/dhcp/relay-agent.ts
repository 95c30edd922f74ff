// Option 82, in which an access node names the subscriber's line (RFC 3046).

const [CIRCUIT_ID, REMOTE_ID] = [1, 2];
/** What fits a RADIUS attribute of a vendor. */
const LONGEST_ID = 247;

/** One character a byte; empty where the access node gave none. */
export interface LineIds {
  readonly circuitId: string;
  readonly remoteId: string;
}

export const NO_IDS: LineIds = { circuitId: '', remoteId: '' };

export function lineId(value: Buffer | undefined): string {
  return value?.toString('latin1', 0, LONGEST_ID) ?? '';
}

/** Undefined if a sub-option overruns the option. */
export function decodeLineIds(option: Buffer | undefined): LineIds | undefined {
  if (!option) return NO_IDS;
  const found: (Buffer | undefined)[] = [];
  for (let at = 0; at < option.length;) {
    const end = at + 2 + (option[at + 1] ?? 0);
    if (end > option.length) return undefined;
    if (option[at] === CIRCUIT_ID || option[at] === REMOTE_ID) found[option[at]!] ??= option.subarray(at + 2, end);
    at = end;
  }
  return { circuitId: lineId(found[CIRCUIT_ID]), remoteId: lineId(found[REMOTE_ID]) };
}

export function encodeLineIds({ circuitId, remoteId }: LineIds): Buffer {
  const subOption = (code: number, id: string): string => id && String.fromCharCode(code, id.length) + id;
  return Buffer.from(subOption(CIRCUIT_ID, circuitId) + subOption(REMOTE_ID, remoteId), 'latin1');
}
