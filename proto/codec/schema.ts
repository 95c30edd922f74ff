import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { ServiceDefinition } from '@grpc/grpc-js';
import { loadSync, type PackageDefinition } from '@grpc/proto-loader';
import { packageRoot } from '../package-root.ts';

export const protoFolder: string = join(packageRoot, 'proto');

let loaded: PackageDefinition | undefined;

function definition(name: string): PackageDefinition[string] | undefined {
  loaded ??= loadSync(
    readdirSync(protoFolder).filter((file) => file.endsWith('.proto')),
    { includeDirs: [protoFolder], longs: Number, enums: String, defaults: true, oneofs: true },
  );
  return loaded[`kubebng.v1.${name}`];
}

export function serviceDefinition(name: string): ServiceDefinition {
  const found = definition(name);
  if (!found || 'format' in found) throw new Error(`no service ${name} in ${protoFolder}`);
  return found as ServiceDefinition;
}

export interface Codec<Init, Full> {
  serialize: (message: Init) => Buffer;
  deserialize: (bytes: Buffer) => Full;
}

/** The wire form of one message type. Decoding fills in every default. */
export function codec<Init, Full>(name: string): Codec<Init, Full> {
  const found = definition(name);
  if (!found || !('serialize' in found)) throw new Error(`no message ${name} in ${protoFolder}`);
  return found as unknown as Codec<Init, Full>;
}

/** A message's DescriptorProto, or an enum's EnumDescriptorProto. */
export function descriptor<Shape>(name: string): Shape {
  const found = definition(name);
  if (!found || !('format' in found)) throw new Error(`no message or enum ${name} in ${protoFolder}`);
  return found.type as Shape;
}
