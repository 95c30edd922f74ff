import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createSecureContext, type SecureContext } from 'node:tls';
import type { experimental } from '@grpc/grpc-js';

/** Every certificate carries this DNS name, since clients dial by address. */
export const TLS_NAME = 'kube-bng';

/** A certificate's common name. */
export type Role = 'balancer' | 'worker' | 'admin' | 'helpdesk';

/** A folder with ca.crt, tls.crt and tls.key. It is read again as it changes, and open connections stay open. */
export interface TlsFiles {
  readonly directory: string;
}

/** PEM text. */
export interface TlsMaterial {
  readonly ca: string | Buffer;
  readonly cert: string | Buffer;
  readonly key: string | Buffer;
}

export type Tls = TlsFiles | TlsMaterial;

const REREAD_MS = 2000;

interface Loaded {
  readonly caCertificate: Buffer;
  readonly certificate: Buffer;
  readonly privateKey: Buffer;
}

function load(tls: Tls): Loaded {
  if (!('directory' in tls)) {
    return { caCertificate: Buffer.from(tls.ca), certificate: Buffer.from(tls.cert), privateKey: Buffer.from(tls.key) };
  }
  const read = (name: string): Buffer => readFileSync(join(tls.directory, name));
  return { caCertificate: read('ca.crt'), certificate: read('tls.crt'), privateKey: read('tls.key') };
}

function same(a: Loaded, b: Loaded): boolean {
  return a.caCertificate.equals(b.caCertificate) && a.certificate.equals(b.certificate);
}

/** What is there now, or else `held`, which serves while the folder is being replaced. */
function reload(tls: Tls, held: Loaded): Loaded {
  try {
    const next = load(tls);
    // Reading twice shows that the kubelet did not swap the folder between two of the files.
    return !same(next, held) && same(next, load(tls)) ? next : held;
  } catch {
    return held;
  }
}

const contexts = new WeakMap<Tls, { loaded: Loaded; context: SecureContext }>();

/** A client's side of a new connection. Connections share it, since the collector cannot see the memory that it takes. */
export function secureContextOf(tls: Tls): SecureContext {
  const held = contexts.get(tls);
  const loaded = held ? reload(tls, held.loaded) : load(tls);
  if (loaded === held?.loaded) return held.context;
  const context = createSecureContext({ ca: loaded.caCertificate, cert: loaded.certificate, key: loaded.privateKey });
  contexts.set(tls, { loaded, context });
  return context;
}

/** A server's side. grpc-js's own watcher drops its certificates on one failed read, and is not ready at binding. */
export function certificateProvider(tls: Tls): experimental.CertificateProvider {
  let current = load(tls);
  let timer: NodeJS.Timeout | undefined;
  const listeners = new Set<(update: Loaded) => void>();

  const reread = (): void => {
    const next = reload(tls, current);
    if (next === current) return;
    current = next;
    for (const listener of listeners) listener(current);
  };
  const add = (listener: (update: Loaded) => void): void => {
    listeners.add(listener);
    if ('directory' in tls && !timer) {
      reread();
      timer = setInterval(reread, REREAD_MS).unref();
    }
    // A grpc-js server starts to watch its credentials only after this call returns.
    queueMicrotask(() => listener(current));
  };
  const remove = (listener: (update: Loaded) => void): void => {
    listeners.delete(listener);
    if (listeners.size > 0) return;
    clearInterval(timer);
    timer = undefined;
  };
  return {
    addCaCertificateListener: add,
    addIdentityCertificateListener: add,
    removeCaCertificateListener: remove,
    removeIdentityCertificateListener: remove,
  };
}
