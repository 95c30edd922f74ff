import { Attribute, type AttributeName } from '../dictionary.ts';
import { AttributeWriter, findAttribute, type Packet } from '../packet.ts';

export type Items = readonly (readonly [AttributeName | number, string | number | Buffer])[];

export const hex = (text: string) => Buffer.from(text.replace(/\s/g, ''), 'hex');

export function encodeItems(items: Items): Buffer {
  const writer = new AttributeWriter();
  for (const [name, value] of items) {
    const type = typeof name === 'number' ? name : Attribute[name];
    if (typeof value === 'number') writer.integer(type, value);
    else writer.bytes(type, Buffer.from(value));
  }
  return writer.take();
}

export const textOf = (packet: Packet, name: AttributeName) => findAttribute(packet, Attribute[name])?.toString();
export const integerOf = (packet: Packet, name: AttributeName) =>
  findAttribute(packet, Attribute[name])?.readUInt32BE(0);
