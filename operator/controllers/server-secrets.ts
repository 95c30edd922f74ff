// What a server must keep for life, and the certificates that are made from it.
import { randomBytes } from 'node:crypto';
import { durationMs } from '../api/units.ts';
import { configSecretName, tlsSecretName } from '../kubernetes/names.ts';
import { renewAuthorities, renewCertificate, type KeyPair } from '../kubernetes/pki.ts';
import { SERVERS, secretData, secretValue, type Secret, type Server } from '../kubernetes/resources.ts';
import { unpackConfig } from '../kubernetes/stored-config.ts';
import { packCredentials, unpackCredentials } from '../kubernetes/tls-secret.ts';
import { ownedByServer } from './balancer-objects.ts';
import { replaceSecret } from './dependents.ts';
import type { Scope } from './scope.ts';

const SERVER_KEY = 'server.key';

function heldAuthorities(secret: Secret | undefined): KeyPair[] {
  return [0, 1].flatMap((index) => {
    const [certificate, key] = ['crt', 'key'].map((part) => secretValue(secret, `ca-${index}.${part}`)?.toString());
    return certificate && key ? [{ certificate, key }] : [];
  });
}

/** Makes or renews the server's authority and certificates. Returns the key behind its MACs, cookies and beacons. */
export async function ensureKeys(scope: Scope, server: Server): Promise<Buffer> {
  const { name } = server.metadata;
  const { secrets } = scope;
  const { lifetime, authorityLifetime } = scope.cluster.settings.certificates;
  const lifetimes = { certificateMs: durationMs(lifetime), authorityMs: durationMs(authorityLifetime) };
  const now = Date.now();

  const metadata = ownedByServer(server, `${name}-authority`);
  const seen = secrets.get(metadata.name);
  // A new key would change every group's MAC and so drop every session. If this Secret is lost, the config has a copy.
  const serverKey =
    secretValue(seen, SERVER_KEY) ?? unpackConfig(secrets.get(configSecretName(name)))?.server?.key ?? randomBytes(32);
  const held = heldAuthorities(seen);
  const authorities = await renewAuthorities(held, lifetimes, now);
  const values: Record<string, string | Buffer> = { [SERVER_KEY]: serverKey };
  for (const [index, { certificate, key }] of authorities.entries()) {
    Object.assign(values, { [`ca-${index}.crt`]: certificate, [`ca-${index}.key`]: key });
  }
  await replaceSecret(secrets, seen, { metadata, data: secretData(values) });
  if (held.length > 0 && held.at(-1) !== authorities.at(-1)) {
    const message = 'Made a new certificate authority; it will sign once every pod has had time to trust it';
    await scope.events.record(SERVERS, server, { type: 'Normal', reason: 'AuthorityRenewed', message });
  }

  const ca = authorities.map(({ certificate }) => certificate).join('');
  for (const role of ['balancer', 'worker', 'admin', 'helpdesk'] as const) {
    const secret = secrets.get(tlsSecretName(name, role));
    const before = unpackCredentials(secret);
    const pair = before && { certificate: before.cert, key: before.key };
    const { certificate, key } = await renewCertificate(role, pair, authorities, lifetimes, now);
    await replaceSecret(secrets, secret, {
      metadata: ownedByServer(server, tlsSecretName(name, role)),
      type: 'kubernetes.io/tls',
      data: packCredentials({ ca, cert: certificate, key }),
    });
  }
  return serverKey;
}
