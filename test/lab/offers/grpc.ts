import { globSync } from 'node:fs';
import { join } from 'node:path';
import protobuf from 'protobufjs';
import type { Tree } from '../release.ts';

function offersIn(object: protobuf.ReflectionObject): string[] {
  const { fullName } = object;
  if (object instanceof protobuf.Enum) {
    return Object.entries(object.values).map(([name, number]) => `${fullName}.${name} = ${number}`);
  }
  if (object instanceof protobuf.Method) {
    const [takes, gives] = [object.requestStream, object.responseStream].map((stream) => (stream ? 'stream ' : ''));
    return [`rpc ${fullName}(${takes}${object.requestType}) returns (${gives}${object.responseType})`];
  }
  if (object instanceof protobuf.MapField) return [`map<${object.keyType}, ${object.type}> ${fullName} = ${object.id}`];
  if (object instanceof protobuf.Field) {
    return [`${object.repeated ? 'repeated ' : ''}${object.type} ${fullName} = ${object.id}`];
  }
  return [
    ...(object instanceof protobuf.Type ? object.fieldsArray : []),
    ...(object instanceof protobuf.Service ? object.methodsArray : []),
    ...(object instanceof protobuf.Namespace ? object.nestedArray : []),
  ].flatMap(offersIn);
}

/** Each method, field and enum value of a tree's .proto files, with its types and its number. */
export function grpcOffers({ root }: Tree): string[] {
  return offersIn(protobuf.loadSync(globSync('proto/*.proto', { cwd: root }).map((file) => join(root, file))));
}
