// ARP for Ethernet and IPv4 (RFC 826). Addresses are numbers.
import { macAt, putMac, wordAt } from './ethernet.ts';

export const Operation = { request: 1, reply: 2 } as const;

const FORMATS = Buffer.of(0, 1, 8, 0, 6, 4);
const LENGTH = 28;

export interface Arp {
  readonly operation: number;
  readonly senderMac: number;
  readonly sender: number;
  readonly targetMac: number;
  readonly target: number;
}

export function decodeArp(bytes: Buffer): Arp | undefined {
  if (bytes.length < LENGTH || !FORMATS.equals(bytes.subarray(0, FORMATS.length))) return undefined;
  return {
    operation: wordAt(bytes, 6),
    senderMac: macAt(bytes, 8),
    sender: bytes.readUInt32BE(14),
    targetMac: macAt(bytes, 18),
    target: bytes.readUInt32BE(24),
  };
}

export function encodeArp({ operation, senderMac, sender, targetMac, target }: Arp): Buffer {
  const bytes = Buffer.allocUnsafe(LENGTH);
  bytes.set(FORMATS);
  bytes.writeUInt16BE(operation, 6);
  putMac(bytes, 8, senderMac);
  bytes.writeUInt32BE(sender, 14);
  putMac(bytes, 18, targetMac);
  bytes.writeUInt32BE(target, 24);
  return bytes;
}

/** The reply that gives `mac` for the address that was asked for. */
export function arpReply({ senderMac, sender, target }: Arp, mac: number): Buffer {
  return encodeArp({
    operation: Operation.reply,
    senderMac: mac,
    sender: target,
    targetMac: senderMac,
    target: sender,
  });
}
