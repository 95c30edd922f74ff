// From file names to compiled gateways, with every fault traced back to its line.
import { basename } from 'node:path';
import type { GatewayConfig } from '../../../proto/generated/index.ts';
import { compileGateway } from '../compile.ts';
import { describeFault, type Fault, type Path } from '../fault.ts';
import { poolKind, serverKind, type WorkerPool } from '../kinds.ts';
import type { LabelledNode } from '../node-ports.ts';
import { LARGEST_USER_FILE } from '../user-file.ts';
import { invalid, isObject, nearest, parseSpec, strayFields } from '../validate.ts';
import { objectsIn, secretValues, type FileObject } from './objects.ts';
import { readSource, type Finding } from './source.ts';
import { LARGEST_YAML_FILE, readYaml } from './yaml.ts';

export interface Sources {
  readonly files: readonly string[];
  /** Files that are Secret values, as with `kubectl create secret --from-file`: the key is the file's name. */
  readonly secretFiles?: readonly { readonly secret: string; readonly file: string }[];
  /** Fields that replace those of every PPPoEServer's or WorkerPool's spec. */
  readonly overrides?: { readonly server?: object; readonly pool?: object };
  /** Let files without any Secret pass with a warning, since Secrets for a cluster are often kept apart. */
  readonly secretsElsewhere?: boolean;
  /** Where workers may run, if that is known. */
  readonly nodes?: readonly LabelledNode[];
}

export interface Gateway {
  readonly name: string;
  readonly config: GatewayConfig;
  readonly pools: readonly WorkerPool[];
}

export class Manifests {
  readonly findings: Finding[] = [];
  readonly #sources: Sources;
  readonly #objects: FileObject[] = [];
  readonly #secretFiles = new Map<string, Uint8Array>();

  constructor(sources: Sources) {
    this.#sources = sources;
    for (const file of sources.files) this.#read(file);
    for (const { file } of sources.secretFiles ?? []) {
      const bytes = readSource(file, LARGEST_USER_FILE);
      if (bytes instanceof Uint8Array) this.#secretFiles.set(file, bytes);
      else this.findings.push(bytes);
    }
  }

  get failed(): boolean {
    return this.findings.some(({ severity }) => severity === 'error');
  }

  /** The gateways that have no fault. Call it once. */
  compile(key: Uint8Array): Gateway[] {
    // An object that could not be read would only be reported again, as missing.
    if (this.failed) return [];
    const servers = this.#ofKind(serverKind.kind);
    if (servers.length === 0) this.refuse(`there is no ${serverKind.kind}; examples/minimal.yaml shows one`);
    const pools = this.#ofKind(poolKind.kind).flatMap((object) => this.#pool(object, servers));
    return servers.flatMap((server) => {
      const own = pools.filter(
        ({ object, spec }) => spec.serverRef.name === server.name && sameNamespace(object, server),
      );
      return (
        this.#gateway(
          server,
          own.map(({ metadata, spec }) => ({ metadata, spec })),
          key,
        ) ?? []
      );
    });
  }

  /** Records a fault of the files as a whole. */
  refuse(message: string): void {
    this.findings.push({ severity: 'error', file: this.#sources.files.join(', '), message });
  }

  /** Records a fault at its line. */
  report(fault: Fault, severity: Finding['severity'] = 'error', near?: FileObject): void {
    const secretFile =
      fault.kind === 'Secret' && this.#filesOf(fault.name).findLast((file) => basename(file) === fault.path[1]);
    if (secretFile)
      return void this.findings.push({ severity, file: secretFile, line: fault.line, message: fault.message });
    const object = this.#ofKind(fault.kind).find(
      (each) => each.name === fault.name && (!near || sameNamespace(each, near)),
    );
    if (!object) return this.refuse(describeFault(fault));
    const path = writtenPath(object, fault.path);
    const { file, line, style } = object.place(path);
    const inFile = style === 'literal' && path[0] === 'stringData' && fault.line !== undefined;
    const hint =
      style === 'folded' && path[0] === 'stringData' ? '; YAML joins these lines unless they stand under |' : '';
    const message = describeFault({ ...fault, path, line: inFile ? undefined : fault.line }) + hint;
    this.findings.push({ severity, file, line: inFile ? line + fault.line : line, message });
  }

  #read(file: string): void {
    const bytes = readSource(file, LARGEST_YAML_FILE);
    if (!(bytes instanceof Uint8Array)) return void this.findings.push(bytes);
    const { documents, findings } = readYaml(file, bytes);
    this.findings.push(...findings);
    for (const object of documents.flatMap((document) => [...objectsIn(document, this.findings)])) {
      const twin = this.#ofKind(object.kind).find(
        (other) => other.name === object.name && sameNamespace(other, object),
      );
      if (!twin) this.#objects.push(object);
      else {
        const first = twin.place([]);
        const message = `${object.kind} ${object.name} is already at ${first.file}:${first.line}`;
        this.findings.push({ severity: 'error', file, line: object.place([]).line, message });
      }
    }
  }

  #ofKind(kind: string): FileObject[] {
    return this.#objects.filter((object) => object.kind === kind);
  }

  #filesOf(secret: string): string[] {
    return (this.#sources.secretFiles ?? []).filter((each) => each.secret === secret).map(({ file }) => file);
  }

  #pool(object: FileObject, servers: readonly FileObject[]): (WorkerPool & { object: FileObject })[] {
    const { name, fields } = object;
    const stray = strayFields(poolKind, name, fields.spec);
    const { spec, faults } = parseSpec(poolKind, name, overridden(fields.spec, this.#sources.overrides?.pool));
    const wanted = spec?.serverRef.name;
    if (
      wanted &&
      servers.length > 0 &&
      !servers.some((server) => server.name === wanted && sameNamespace(server, object))
    ) {
      const guess = nearest(
        wanted,
        servers.map((server) => server.name).filter((other) => other !== wanted),
      );
      const message = `there is no ${serverKind.kind} ${wanted}${guess ? `; did you mean ${guess}?` : ' beside it'}`;
      faults.push(invalid(poolKind, name, { path: ['spec', 'serverRef', 'name'], message }));
    }
    for (const fault of [...stray, ...faults]) this.report(fault, 'error', object);
    return spec ? [{ object, metadata: { name }, spec }] : [];
  }

  #gateway(server: FileObject, pools: WorkerPool[], key: Uint8Array): Gateway | undefined {
    const { name, fields } = server;
    const { overrides, secretsElsewhere, nodes } = this.#sources;
    const stray = strayFields(serverKind, name, fields.spec);
    const read = new Map<string, Record<string, Uint8Array> | undefined>();
    const { config, faults, warnings } = compileGateway({
      server: { metadata: { name }, spec: overridden(fields.spec, overrides?.server) },
      pools,
      secrets: (secret) => {
        if (!read.has(secret)) read.set(secret, this.#secret(secret, server));
        return read.get(secret);
      },
      key,
      nodes,
    });
    const given = [
      ...this.#ofKind('Secret').map((each) => each.name),
      ...(this.#sources.secretFiles ?? []).map(({ secret }) => secret),
    ];
    for (const fault of [...stray, ...faults]) {
      if (fault.reason !== 'SecretMissing' || fault.path.at(-1) !== 'name') this.report(fault, 'error', server);
      else {
        const message = `${fault.message}; the files have ${[...new Set(given)].join(', ') || 'none'}`;
        this.report({ ...fault, message }, secretsElsewhere && given.length === 0 ? 'warning' : 'error', server);
      }
    }
    for (const warning of warnings) this.report(warning, 'warning', server);
    return config && !this.failed ? { name, config, pools } : undefined;
  }

  #secret(name: string, server: FileObject): Record<string, Uint8Array> | undefined {
    const object = this.#ofKind('Secret').find((each) => each.name === name && sameNamespace(each, server));
    const files = this.#filesOf(name);
    if (!object && files.length === 0) return undefined;
    const values =
      object && secretValues(object, (complaint) => this.report(invalid(object, name, complaint), 'error', server));
    const fromFiles = files.map((file) => [basename(file), this.#secretFiles.get(file) ?? new Uint8Array()] as const);
    return { ...values, ...Object.fromEntries(fromFiles) };
  }
}

/** An object without a namespace goes wherever it is applied. */
function sameNamespace(a: FileObject, b: FileObject): boolean {
  return a.namespace === undefined || b.namespace === undefined || a.namespace === b.namespace;
}

function overridden(spec: unknown, fields: object | undefined): unknown {
  return isObject(spec) ? { ...spec, ...fields } : spec;
}

function writtenPath({ kind, fields: { stringData } }: FileObject, path: Path): Path {
  const [section, key = ''] = path;
  return kind === 'Secret' && section === 'data' && isObject(stringData) && key in stringData
    ? ['stringData', key]
    : path;
}
