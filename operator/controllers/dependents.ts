// Keeps the objects that a server or a pool owns as they should be, writing only when something has changed.
import { isDeepStrictEqual } from 'node:util';
import type { Mirror } from '../kubernetes/mirror.ts';
import { MANAGED_BY, MANAGED_BY_LABEL } from '../kubernetes/names.ts';
import type { KubeObject, Secret } from '../kubernetes/resources.ts';

/** Objects of one kind that follow from the spec alone, and so can be applied over whatever is there. */
export class Dependents<T extends KubeObject> {
  readonly mirror: Mirror<T>;
  readonly #applied = new Map<string, { wanted: T; version: string | undefined }>();

  constructor(mirror: Mirror<T>) {
    this.mirror = mirror;
    mirror.onChange(({ metadata }, _before, deleted) => deleted && this.#applied.delete(metadata.name));
  }

  async ensure(wanted: T): Promise<void> {
    const { name } = wanted.metadata;
    const seen = this.mirror.get(name);
    const last = this.#applied.get(name);
    if (last && last.version === seen?.metadata.resourceVersion && isDeepStrictEqual(last.wanted, wanted)) return;
    checkOurs(this.mirror.api.resource.kind, seen ?? (await this.mirror.api.get(name)), wanted);
    const { metadata } = await this.mirror.api.apply(wanted);
    this.#applied.set(name, { wanted, version: metadata.resourceVersion });
  }

  async remove(name: string): Promise<void> {
    const seen = this.mirror.get(name);
    if (seen) await this.mirror.api.delete(name, { preconditions: { uid: seen.metadata.uid } });
  }
}

/** A Secret's next content depends on its last, so the write fails with 409 unless `seen` is still what is there. */
export async function replaceSecret(secrets: Mirror<Secret>, seen: Secret | undefined, wanted: Secret): Promise<void> {
  checkOurs('Secret', seen, wanted);
  const { ownerReferences } = wanted.metadata;
  if (!seen) {
    await secrets.api.create(wanted);
    return;
  }
  const before = seen.metadata.annotations ?? {};
  const annotations = { ...before, ...wanted.metadata.annotations };
  if (
    !isDeepStrictEqual([seen.data, seen.metadata.ownerReferences, before], [wanted.data, ownerReferences, annotations])
  ) {
    await secrets.api.replace({
      ...seen,
      metadata: { ...seen.metadata, ownerReferences, annotations },
      data: wanted.data,
    });
  }
}

function checkOurs(kind: string, found: KubeObject | undefined, wanted: KubeObject): void {
  if (!found) return;
  const { name, labels, ownerReferences } = found.metadata;
  if (labels?.[MANAGED_BY_LABEL] !== MANAGED_BY) {
    throw new Error(`${kind} ${name} exists and was not made by kube-bng; remove it, or choose another name`);
  }
  const owner = ownerReferences?.find(({ controller }) => controller);
  if (owner && owner.uid !== wanted.metadata.ownerReferences?.[0]?.uid) {
    throw new Error(`${kind} ${name} still belongs to another ${owner.kind} ${owner.name}; waiting for it to go`);
  }
}
