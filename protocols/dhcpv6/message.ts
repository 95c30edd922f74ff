// The wire form of DHCPv6 (RFC 8415, sections 8 and 21).

export const MessageType = {
  solicit: 1,
  advertise: 2,
  request: 3,
  confirm: 4,
  renew: 5,
  rebind: 6,
  reply: 7,
  release: 8,
  decline: 9,
  informationRequest: 11,
  relayForward: 12,
  relayReply: 13,
} as const;

export const Code = {
  clientId: 1,
  serverId: 2,
  iaNa: 3,
  iaTa: 4,
  iaAddress: 5,
  preference: 7,
  relayMessage: 9,
  status: 13,
  rapidCommit: 14,
  interfaceId: 18,
  dnsServers: 23,
  iaPd: 25,
  iaPrefix: 26,
  remoteId: 37,
  relaySourcePort: 135,
} as const;

export const Status = {
  success: 0,
  noAddrsAvail: 2,
  noBinding: 3,
  notOnLink: 4,
  useMulticast: 5,
  noPrefixAvail: 6,
} as const;

export type AssociationKind = typeof Code.iaNa | typeof Code.iaTa | typeof Code.iaPd;

/** An address, with length 128, or a delegated prefix. */
export interface Lease {
  readonly address: Buffer;
  readonly length: number;
}

export interface Association {
  readonly kind: AssociationKind;
  readonly id: number;
  readonly leases: readonly Lease[];
}

export interface ClientMessage {
  readonly type: number;
  readonly transaction: Buffer;
  readonly clientId: Buffer | undefined;
  readonly serverId: Buffer | undefined;
  readonly rapidCommit: boolean;
  readonly associations: readonly Association[];
}

interface DhcpOption {
  readonly code: number;
  readonly value: Buffer;
}

const ADDRESS_HEADER = 24;
const PREFIX_HEADER = 25;

/** Undefined unless the options fill the bytes exactly. */
export function decodeOptions(bytes: Buffer): DhcpOption[] | undefined {
  const options: DhcpOption[] = [];
  let at = 0;
  while (at + 4 <= bytes.length) {
    const end = at + 4 + bytes.readUInt16BE(at + 2);
    options.push({ code: bytes.readUInt16BE(at), value: bytes.subarray(at + 4, end) });
    at = end;
  }
  return at === bytes.length ? options : undefined;
}

export function decodeMessage(bytes: Buffer): ClientMessage | undefined {
  const options = bytes.length >= 4 ? decodeOptions(bytes.subarray(4)) : undefined;
  if (!options) return undefined;
  const associations: Association[] = [];
  for (const { code, value } of options) {
    // Section 11.1: a two-byte type, then 1 to 128 bytes.
    if ((code === Code.clientId || code === Code.serverId) && (value.length < 3 || value.length > 130))
      return undefined;
    if (code !== Code.iaNa && code !== Code.iaTa && code !== Code.iaPd) continue;
    const association = decodeAssociation(code, value);
    if (!association) return undefined;
    associations.push(association);
  }
  const find = (wanted: number): Buffer | undefined => options.find(({ code }) => code === wanted)?.value;
  return {
    type: bytes.readUInt8(0),
    transaction: bytes.subarray(1, 4),
    clientId: find(Code.clientId),
    serverId: find(Code.serverId),
    rapidCommit: find(Code.rapidCommit) !== undefined,
    associations,
  };
}

/** The ID, then two timers unless the addresses are temporary (section 21.5). */
function headerLength(kind: AssociationKind): number {
  return kind === Code.iaTa ? 4 : 12;
}

function decodeAssociation(kind: AssociationKind, bytes: Buffer): Association | undefined {
  const options = bytes.length >= headerLength(kind) ? decodeOptions(bytes.subarray(headerLength(kind))) : undefined;
  if (!options) return undefined;
  const leases: Lease[] = [];
  for (const { code, value } of options) {
    if (kind !== Code.iaPd && code === Code.iaAddress) {
      if (value.length < ADDRESS_HEADER) return undefined;
      leases.push({ address: value.subarray(0, 16), length: 128 });
    } else if (kind === Code.iaPd && code === Code.iaPrefix) {
      if (value.length < PREFIX_HEADER || value.readUInt8(8) > 128) return undefined;
      leases.push({ address: value.subarray(9, PREFIX_HEADER), length: value.readUInt8(8) });
    }
  }
  return { kind, id: bytes.readUInt32BE(0), leases };
}

export function encodeOption(code: number, ...parts: readonly Uint8Array[]): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(4), ...parts]);
  bytes.writeUInt16BE(code, 0);
  bytes.writeUInt16BE(bytes.length - 4, 2);
  return bytes;
}

export function encodeStatus(status: number): Buffer {
  return encodeOption(Code.status, Buffer.of(0, status));
}

export function encodeAssociation(
  { kind, id }: Pick<Association, 'kind' | 'id'>,
  renewSeconds: number,
  rebindSeconds: number,
  options: readonly Buffer[],
): Buffer {
  return encodeOption(kind, words(id, renewSeconds, rebindSeconds).subarray(0, headerLength(kind)), ...options);
}

export function encodeLease(kind: AssociationKind, lease: Lease, preferred: number, valid: number): Buffer {
  return kind === Code.iaPd
    ? encodeOption(Code.iaPrefix, words(preferred, valid), Buffer.of(lease.length), lease.address)
    : encodeOption(Code.iaAddress, lease.address, words(preferred, valid));
}

function words(...values: readonly number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * values.length);
  values.forEach((value, index) => bytes.writeUInt32BE(value, 4 * index));
  return bytes;
}
