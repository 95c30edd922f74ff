// One authority for each server, and a certificate for each role. Both are renewed half-way through their life.
import 'reflect-metadata';
import { createPrivateKey, KeyObject, X509Certificate, type webcrypto } from 'node:crypto';
import * as x509 from '@peculiar/x509';
import { TLS_NAME, type Role } from '../../proto/grpc/tls.ts';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
/** Certificates are dated back by this much, for nodes whose clocks are behind the operator's. */
const CLOCK_SKEW_MS = 5 * 60_000;
const MAX_SETTLE_MS = 24 * 3_600_000;

/** Both in PEM. */
export interface KeyPair {
  readonly certificate: string;
  readonly key: string;
}

export interface Lifetimes {
  readonly certificateMs: number;
  readonly authorityMs: number;
}

function issuedAt(certificate: X509Certificate): number {
  return certificate.validFromDate.getTime() + CLOCK_SKEW_MS;
}

/** The certificate of a pair that can be used now: readable, matching its key, and not expired. */
function usable(pair: KeyPair, now: number): X509Certificate | undefined {
  try {
    const certificate = new X509Certificate(pair.certificate);
    return certificate.checkPrivateKey(createPrivateKey(pair.key)) && now < certificate.validToDate.getTime()
      ? certificate
      : undefined;
  } catch {
    return undefined;
  }
}

/** A lifetime that has been shortened since applies to older certificates too. */
function lifeOf(certificate: X509Certificate, lifetimeMs: number): number {
  return Math.min(lifetimeMs, certificate.validToDate.getTime() - issuedAt(certificate));
}

function isFresh(pair: KeyPair, lifetimeMs: number, now: number): boolean {
  const certificate = usable(pair, now);
  return certificate !== undefined && now < issuedAt(certificate) + lifeOf(certificate, lifetimeMs) / 2;
}

/** The authorities to trust, oldest first: those given if they will do, else the newest and a successor. */
export async function renewAuthorities(
  held: readonly KeyPair[],
  lifetimes: Lifetimes,
  now: number,
): Promise<KeyPair[]> {
  const valid = held.filter((authority) => usable(authority, now));
  const newest = valid.at(-1);
  if (newest && isFresh(newest, lifetimes.authorityMs, now)) return valid;
  const keys = await generateKeys();
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: `CN=kube-bng authority ${new Date(now).toISOString()}`,
    notBefore: new Date(now - CLOCK_SKEW_MS),
    notAfter: new Date(now + lifetimes.authorityMs),
    keys,
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  return [...valid.slice(-1), toPair(certificate, keys)];
}

/** A new authority signs only after it has been in every pod's ca.crt for a while: kubelets deliver Secrets late. */
function signerOf([older, newer]: readonly KeyPair[], lifetimes: Lifetimes, now: number): KeyPair {
  if (!older) throw new Error('there is no authority to sign with');
  const settleMs = Math.min(lifeOf(new X509Certificate(older.certificate), lifetimes.authorityMs) / 4, MAX_SETTLE_MS);
  return newer && now >= issuedAt(new X509Certificate(newer.certificate)) + settleMs ? newer : older;
}

/** The role's certificate: the one held if it will do, else a new one. */
export async function renewCertificate(
  role: Role,
  held: KeyPair | undefined,
  authorities: readonly KeyPair[],
  lifetimes: Lifetimes,
  now: number,
): Promise<KeyPair> {
  const signer = signerOf(authorities, lifetimes, now);
  const signerKey = new X509Certificate(signer.certificate).publicKey;
  if (held && isFresh(held, lifetimes.certificateMs, now) && new X509Certificate(held.certificate).verify(signerKey))
    return held;

  const issuer = new x509.X509Certificate(signer.certificate);
  const signingKey = createPrivateKey(signer.key).export({ type: 'pkcs8', format: 'der' });
  const keys = await generateKeys();
  const certificate = await x509.X509CertificateGenerator.create({
    subject: `CN=${role}`,
    issuer: issuer.subjectName,
    notBefore: new Date(now - CLOCK_SKEW_MS),
    notAfter: new Date(Math.min(now + lifetimes.certificateMs, issuer.notAfter.getTime())),
    publicKey: keys.publicKey,
    signingKey: await crypto.subtle.importKey('pkcs8', signingKey, ALGORITHM, false, ['sign']),
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth, x509.ExtendedKeyUsage.clientAuth]),
      new x509.SubjectAlternativeNameExtension([{ type: 'dns', value: TLS_NAME }]),
      await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
    ],
  });
  return toPair(certificate, keys);
}

function generateKeys(): Promise<webcrypto.CryptoKeyPair> {
  return crypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
}

function toPair(certificate: x509.X509Certificate, keys: webcrypto.CryptoKeyPair): KeyPair {
  return {
    certificate: `${certificate.toString('pem')}\n`,
    key: KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}
