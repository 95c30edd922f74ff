// Protobuf straight from and to plain objects, for records that are coded by the ten thousand.
// proto-loader goes through a message object each way, which is several times slower, and the objects that it returns
// have another shape than a literal, which slows all the code that then meets both.
import protobuf from 'protobufjs/minimal.js';
import { descriptor, type Codec } from './schema.ts';

interface Field {
  readonly name: string;
  readonly number: number;
  readonly label: string;
  readonly type: string;
  readonly typeName: string;
}

interface Descriptor {
  readonly field: readonly Field[];
  readonly oneofDecl: readonly { name: string }[];
  readonly value: readonly { name: string; number: number }[];
}

/** How one value is coded, as source text. `w` is the writer, `r` the reader and `v` the value. */
interface Coding {
  readonly wireType: number;
  readonly zero: string;
  readonly write: string;
  readonly read: string;
}

const DELIMITED = 2;

function scalar(method: string, wireType: number, zero: string): Coding {
  return { wireType, zero, write: `w.${method}(v)`, read: `r.${method}()` };
}

const SCALARS: Record<string, Coding> = {
  TYPE_BOOL: scalar('bool', 0, 'false'),
  TYPE_UINT32: scalar('uint32', 0, '0'),
  TYPE_UINT64: { ...scalar('uint64', 0, '0'), read: 'r.uint64().toNumber()' },
  TYPE_DOUBLE: scalar('double', 1, '0'),
  TYPE_STRING: scalar('string', DELIMITED, "''"),
};

/** Adds the declarations that the field's type needs to `source`, by type name. */
function codingOf({ name, type, typeName }: Field, source: Map<string, string>): Coding {
  if (type === 'TYPE_MESSAGE') {
    declareMessage(typeName, source);
    const write = `write${typeName}(w.fork(), v).ldelim()`;
    return { wireType: DELIMITED, zero: 'null', write, read: `read${typeName}(r, r.uint32() + r.pos)` };
  }
  if (type === 'TYPE_ENUM') {
    const { value } = descriptor<Descriptor>(typeName);
    const names = value.map((member) => `case ${member.number}: return '${member.name}';`).join(' ');
    const numbers = value.map((member) => `case '${member.name}': return ${member.number};`).join(' ');
    // A member that a later release added stays a number, as it does in proto-loader.
    const convert = (cases: string): string => `(v) { switch (v) { ${cases} } return v; }`;
    source.set(typeName, `function name${typeName}${convert(names)} function number${typeName}${convert(numbers)}`);
    const write = `w.int32(number${typeName}(v))`;
    return { wireType: 0, zero: `name${typeName}(0)`, write, read: `name${typeName}(r.int32())` };
  }
  const coding = SCALARS[type];
  if (!coding) throw new Error(`${name} is a ${type}, which the plain codec does not handle`);
  return coding;
}

function declareMessage(typeName: string, source: Map<string, string>): void {
  if (source.has(typeName)) return;
  source.set(typeName, '');
  const message = descriptor<Descriptor>(typeName);
  const writes: string[] = [];
  const defaults: string[] = [];
  const reads: string[] = [];
  for (const field of message.field) {
    const { wireType, zero, write, read } = codingOf(field, source);
    const at = `m.${field.name}`;
    const tag = field.number * 8 + wireType;
    if (field.label !== 'LABEL_REPEATED') {
      const optional = message.oneofDecl.some(({ name }) => name === `_${field.name}`);
      writes.push(`if ((v = ${at}) != null ${optional ? '' : `&& v !== ${zero}`}) { w.uint32(${tag}); ${write}; }`);
      defaults.push(`${field.name}: ${optional ? 'undefined' : zero}`);
      reads.push(`case ${tag}: ${at} = ${read}; break;`);
      continue;
    }
    const append = `${at} = ${at}.concat([${read}])`;
    const packed = `case ${field.number * 8 + DELIMITED}: for (const stop = r.uint32() + r.pos; r.pos < stop;) ${append}; break;`;
    writes.push(`if (${at}?.length) for (v of ${at}) { w.uint32(${tag}); ${write}; }`);
    defaults.push(`${field.name}: none`);
    reads.push(`case ${tag}: ${append}; break;`, wireType === DELIMITED ? '' : packed);
  }
  source.set(
    typeName,
    `function write${typeName}(w, m) { let v; ${writes.join('\n')} if (m.unknown) w.raw(m.unknown); return w; }
    function read${typeName}(r, end) {
      const m = { ${defaults.join(', ')} };
      while (r.pos < end) {
        const start = r.pos, tag = r.uint32();
        switch (tag) { ${reads.join('\n')} default: r.skipType(tag & 7); keep(m, r.buf.subarray(start, r.pos)); }
      }
      return m;
    }`,
  );
}

function keepUnknown(message: { unknown?: Uint8Array }, field: Uint8Array): void {
  message.unknown = Uint8Array.from([...(message.unknown ?? []), ...field]);
}

/**
 * As `codec`, for a message without maps, oneofs, bytes or signed integers. Empty lists are shared: never change one.
 * The fields of a later release are kept under `unknown`, at every depth, and written again.
 */
export function plainCodec<Plain>(name: string): Codec<Plain, Plain> {
  const source = new Map<string, string>();
  declareMessage(name, source);
  // oxlint-disable-next-line typescript/no-implied-eval -- the text comes from the package's own .proto files alone
  const compile = new Function(
    'none',
    'keep',
    `${[...source.values()].join('\n')} return [write${name}, read${name}];`,
  );
  const [write, read] = compile([], keepUnknown) as [
    (writer: protobuf.Writer, message: Plain) => protobuf.Writer,
    (reader: protobuf.Reader, end: number) => Plain,
  ];
  const writer = protobuf.Writer.create();
  return {
    serialize: (message) => write(writer.reset(), message).finish() as Buffer,
    deserialize: (bytes) => read(protobuf.Reader.create(bytes), bytes.length),
  };
}
