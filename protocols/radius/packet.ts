// The layout of a RADIUS packet: RFC 2865 sections 3 and 5.
import { Attribute, KNOWN_VENDORS, vendorAttribute } from './dictionary.ts';
import { encodeUserName } from './user-name.ts';

export const HEADER_LENGTH = 20;
export const MAX_PACKET_LENGTH = 4096;
export const MAX_VALUE_LENGTH = 253;
const VENDOR_HEADER_LENGTH = 6;

export interface Field {
  readonly type: number;
  /** A view into the packet. */
  readonly value: Buffer;
}

export interface Packet {
  readonly code: number;
  readonly identifier: number;
  readonly attributes: readonly Field[];
  /** The packet without any padding. */
  readonly bytes: Buffer;
}

/** Undefined for a datagram that the RFC says to discard. */
export function decodePacket(datagram: Buffer): Packet | undefined {
  if (datagram.length < HEADER_LENGTH) return undefined;
  const length = datagram.readUInt16BE(2);
  if (length < HEADER_LENGTH || length > Math.min(datagram.length, MAX_PACKET_LENGTH)) return undefined;
  const bytes = length === datagram.length ? datagram : datagram.subarray(0, length);
  const fields = splitFields(bytes, HEADER_LENGTH, 0);
  if (!fields) return undefined;
  const attributes: Field[] = [];
  for (const field of fields) {
    const inner = field.type === Attribute['Vendor-Specific'] ? vendorFields(field.value) : undefined;
    if (inner) attributes.push(...inner);
    else attributes.push(field);
  }
  return { code: bytes.readUInt8(0), identifier: bytes.readUInt8(1), attributes, bytes };
}

function splitFields(bytes: Buffer, start: number, vendor: number): Field[] | undefined {
  const fields: Field[] = [];
  for (let at = start; at < bytes.length;) {
    const length = bytes[at + 1] ?? 0;
    if (length < 2 || at + length > bytes.length) return undefined;
    fields.push({ type: vendorAttribute(vendor, bytes.readUInt8(at)), value: bytes.subarray(at + 2, at + length) });
    at += length;
  }
  return fields;
}

/** An unreadable Vendor-Specific stays whole and does not spoil its packet: RFC 6929 section 2.8. */
function vendorFields(value: Buffer): Field[] | undefined {
  return value.length > 4 && hasKnownVendor(value) ? splitFields(value, 4, value.readUInt32BE(0)) : undefined;
}

/** The same for any vendor whose attributes happen to have that layout. */
export function withAllVendors(fields: readonly Field[]): readonly Field[] {
  const isWhole = ({ type, value }: Field): boolean => type === Attribute['Vendor-Specific'] && value.length > 4;
  if (!fields.some(isWhole)) return fields;
  return fields.flatMap((field) => {
    const vendor = isWhole(field) ? field.value.readUInt32BE(0) : 0;
    return (vendor !== 0 && splitFields(field.value, 4, vendor)) || field;
  });
}

export function hasKnownVendor(vendorSpecific: Buffer): boolean {
  return vendorSpecific.length >= 4 && KNOWN_VENDORS.has(vendorSpecific.readUInt32BE(0));
}

export function findAttribute(packet: Packet, type: number): Buffer | undefined {
  return packet.attributes.find((field) => field.type === type)?.value;
}

/** Builds one attribute list after another in the same memory. */
export class AttributeWriter {
  // Leaves room for the header, a Message-Authenticator and the attribute that is made anew for each server.
  readonly #buffer = Buffer.allocUnsafeSlow(MAX_PACKET_LENGTH - 256);
  #length = 0;

  /** Cuts a value that is too long, and leaves out one that is empty or finds the packet full. */
  bytes(type: number, value: Uint8Array): this {
    const length = Math.min(value.length, roomFor(type));
    const at = this.#open(type, length);
    if (at > 0) this.#buffer.set(length < value.length ? value.subarray(0, length) : value, at);
    return this;
  }

  text(type: number, value: string, encoding: 'utf8' | 'latin1' | 'user-name' = 'utf8'): this {
    if (value.length > roomFor(type) || !isAscii(value)) {
      return this.bytes(type, encoding === 'user-name' ? encodeUserName(value) : Buffer.from(value, encoding));
    }
    // A dozen short texts go into each request, and a call into Node for each costs more than this loop.
    const at = this.#open(type, value.length);
    for (let index = 0; at > 0 && index < value.length; index++) this.#buffer[at + index] = value.charCodeAt(index);
    return this;
  }

  /** Writes the low 32 bits. */
  integer(type: number, value: number): this {
    const at = this.#open(type, 4);
    if (at > 0) this.#buffer.writeUInt32BE(value >>> 0, at);
    return this;
  }

  /** A copy of what was written. The writer is then empty. */
  take(): Buffer {
    const attributes = Buffer.allocUnsafe(this.#length);
    this.#buffer.copy(attributes, 0, 0, this.#length);
    this.#length = 0;
    return attributes;
  }

  /** Writes an attribute's header and returns where its value goes, or zero to leave it out. */
  #open(type: number, length: number): number {
    const buffer = this.#buffer;
    const total = 2 + (type > 255 ? VENDOR_HEADER_LENGTH : 0) + length;
    let at = this.#length;
    if (length === 0 || at + total > buffer.length) return 0;
    this.#length += total;
    if (type > 255) {
      buffer[at] = Attribute['Vendor-Specific'];
      buffer[at + 1] = total;
      at = buffer.writeUInt32BE(Math.floor(type / 256), at + 2);
    }
    buffer[at] = type % 256;
    buffer[at + 1] = length + 2;
    return at + 2;
  }
}

function isAscii(text: string): boolean {
  for (let at = 0; at < text.length; at++) if (text.charCodeAt(at) > 127) return false;
  return true;
}

function roomFor(type: number): number {
  return MAX_VALUE_LENGTH - (type > 255 ? VENDOR_HEADER_LENGTH : 0);
}
