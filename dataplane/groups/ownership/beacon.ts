import { createHmac, timingSafeEqual } from 'node:crypto';

/** IEEE 802 local experimental ethertype 1. */
export const BEACON_ETHERTYPE = 0x88b5;

const MAGIC = 0x6b626e01; // "kbn" and the format version
const SIGNED_LENGTH = 22;
const SIGNATURE_LENGTH = 16;
const SHORTEST_FRAME = 60;

/** No group has this ID. A beacon for it is a worker's hello to another node, with its impairment as the epoch. */
export const HELLO = 0;

/** An owner's signed claim to a group, sent on the access link. */
export interface Beacon {
  readonly group: number;
  readonly epoch: number;
  /** The owner's clock. It rises with every beacon, so a replay is told from a sign of life. */
  readonly sentAt: number;
  /** The MAC of the owner's access port, which tells its node. */
  readonly portMac: number;
}

export interface Envelope {
  readonly source: number;
  readonly destination: number;
  readonly vlans: readonly number[];
}

function sign(key: Uint8Array, signed: Buffer): Buffer {
  return createHmac('sha256', key).update(signed).digest().subarray(0, SIGNATURE_LENGTH);
}

export function encodeBeacon(key: Uint8Array, beacon: Beacon, envelope: Envelope): Buffer {
  const start = 14 + 4 * envelope.vlans.length;
  const frame = Buffer.alloc(Math.max(SHORTEST_FRAME, start + SIGNED_LENGTH + SIGNATURE_LENGTH));
  frame.writeUIntBE(envelope.destination, 0, 6);
  frame.writeUIntBE(envelope.source, 6, 6);
  envelope.vlans.forEach((tag, index) => frame.writeUInt32BE(tag, 12 + 4 * index));
  frame.writeUInt16BE(BEACON_ETHERTYPE, start - 2);
  frame.writeUInt32BE(MAGIC, start);
  frame.writeUInt16BE(beacon.group, start + 4);
  frame.writeUInt32BE(beacon.epoch, start + 6);
  frame.writeUIntBE(beacon.sentAt, start + 10, 6);
  frame.writeUIntBE(beacon.portMac, start + 16, 6);
  sign(key, frame.subarray(start, start + SIGNED_LENGTH)).copy(frame, start + SIGNED_LENGTH);
  return frame;
}

/** Where the payload starts, or zero if the frame has another ethertype. */
export function beaconOffset(frame: Buffer): number {
  for (let at = 12; at <= 20 && at + 2 <= frame.length; at += 4) {
    const ethertype = frame.readUInt16BE(at);
    if (ethertype === BEACON_ETHERTYPE) return at + 2;
    if (ethertype !== 0x8100 && ethertype !== 0x88a8 && ethertype !== 0x9100) break;
  }
  return 0;
}

/** A beacon's VLAN stack. */
export function beaconVlans(frame: Buffer): number[] {
  return Array.from({ length: (beaconOffset(frame) - 14) / 4 }, (_, index) => frame.readUInt32BE(12 + 4 * index));
}

/** Undefined for anything but a beacon signed with this key. */
export function decodeBeacon(key: Uint8Array, frame: Buffer): Beacon | undefined {
  const start = beaconOffset(frame);
  const end = start + SIGNED_LENGTH;
  if (start === 0 || frame.length < end + SIGNATURE_LENGTH || frame.readUInt32BE(start) !== MAGIC) return undefined;
  if (!timingSafeEqual(sign(key, frame.subarray(start, end)), frame.subarray(end, end + SIGNATURE_LENGTH))) {
    return undefined;
  }
  return {
    group: frame.readUInt16BE(start + 4),
    epoch: frame.readUInt32BE(start + 6),
    sentAt: frame.readUIntBE(start + 10, 6),
    portMac: frame.readUIntBE(start + 16, 6),
  };
}
