import type { User } from '../../proto/generated/index.ts';
import type { Fault, Path } from './fault.ts';
import type { SecretRef } from './fields.ts';
import type { PoolSpec } from './pool.ts';
import type { ServerSpec } from './server.ts';
import { decodeText, NOT_UTF8, UNREADABLE } from './text.ts';
import { formatOfKey, readUserFile } from './user-file.ts';

/** A Secret's values by key, or undefined if there is no such Secret. */
export type SecretLookup = (name: string) => Readonly<Record<string, Uint8Array>> | undefined;

/** The Secrets that a server's config is made from. */
export function secretNames({ ppp, aaa, ipoe }: ServerSpec, pools: readonly { spec: PoolSpec }[] = []): string[] {
  const clients = aaa.radius?.dynamicAuthorization?.clients ?? [];
  const holders = [ppp.identity, aaa.local, ...(aaa.radius?.servers ?? []), ...clients];
  const peers = pools.flatMap(({ spec }) => spec.routing?.bgp?.peers ?? []);
  const refs = [
    ...holders.map((holder) => holder?.secretRef),
    ...peers.map(({ passwordRef }) => passwordRef),
    ipoe?.passwordRef,
  ];
  return [...new Set(refs.flatMap((ref) => ref?.name ?? []))];
}

/** Reads what one object refers to, and collects what is wrong with it. */
export class SecretReader {
  readonly faults: Fault[] = [];
  readonly warnings: Fault[] = [];
  readonly #owner: { readonly kind: string; readonly name: string };
  readonly #lookup: SecretLookup;

  constructor({ kind }: { kind: string }, name: string, lookup: SecretLookup) {
    this.#owner = { kind, name };
    this.#lookup = lookup;
  }

  /** The newline that an editor or `echo` leaves at the end is no part of a password. */
  password(ref: SecretRef, holder: Path, field = 'secretRef', unfit?: (text: string) => string | undefined): string {
    const bytes = this.#bytes(ref, [...holder, field]);
    if (!bytes) return '';
    const password = bytes.length > 4096 ? undefined : decodeText(bytes).replace(/\n+$/, '');
    if (password === undefined || Buffer.byteLength(password) > 1024) this.#refuse(ref, 'is longer than 1024 bytes');
    else if (password === '') this.#refuse(ref, 'is empty');
    else if (password.includes(UNREADABLE)) this.#refuse(ref, NOT_UTF8);
    else this.#refuse(ref, unfit?.(password));
    return password ?? '';
  }

  users({ aaa, acName, ipv4 }: ServerSpec): User[] {
    const bytes = aaa.local && this.#bytes(aaa.local.secretRef, ['aaa', 'local', 'secretRef']);
    if (!aaa.local || !bytes) return [];
    const { secretRef: ref, format = formatOfKey(ref.key) } = aaa.local;
    const file = readUserFile(bytes, {
      format,
      serverNames: [acName ?? this.#owner.name, this.#owner.name],
      gateway: ipv4?.gateway,
      pools: ipv4?.pools.map((pool) => pool.name),
    });
    if ('refusal' in file) {
      this.#refuse(ref, file.refusal);
      return [];
    }
    const place = { kind: 'Secret', name: ref.name, path: ['data', ref.key] };
    this.warnings.push(...file.notes.map((note): Fault => ({ reason: 'BadUserLine', ...place, ...note })));
    // The wrong file, or the wrong format: taking it would lock everybody out.
    if (file.users.length === 0 && file.notes.length > 0)
      this.#refuse(ref, `has no line that can be read as ${format}`);
    else if (file.users.length === 0) this.warnings.push({ reason: 'NoUsers', ...place, message: 'has no users' });
    return file.users;
  }

  #bytes({ name, key }: SecretRef, field: Path): Uint8Array | undefined {
    const secret = this.#lookup(name);
    if (secret && Object.hasOwn(secret, key)) return secret[key];
    const keys = Object.keys(secret ?? {}).slice(0, 10);
    this.faults.push({
      reason: 'SecretMissing',
      ...this.#owner,
      path: ['spec', ...field, secret ? 'key' : 'name'],
      message: secret
        ? `Secret ${name} has no key ${key}; it has ${keys.join(', ') || 'none'}`
        : `there is no Secret ${name}`,
    });
    return undefined;
  }

  #refuse({ name, key }: SecretRef, message: string | undefined): void {
    if (message) this.faults.push({ reason: 'InvalidSecret', kind: 'Secret', name, path: ['data', key], message });
  }
}
