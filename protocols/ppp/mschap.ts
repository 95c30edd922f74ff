// MS-CHAPv2: RFC 2759. A Response is the peer's challenge, eight zeros, the NT-Response and a flags byte.
import { createCipheriv, hash, randomBytes } from 'node:crypto';
import { md4 } from 'js-md4';
import { encodeUserName } from '../radius/user-name.ts';
import { sameBytes } from './chap.ts';

export const MSCHAP_RESPONSE_LENGTH = 49;

const SIGNING_MAGIC = Buffer.from('Magic server to client signing constant');
const PADDING_MAGIC = Buffer.from('Pad to make it do more than one iteration');

const sha1 = (...parts: Uint8Array[]): Buffer => hash('sha1', Buffer.concat(parts), 'buffer');
const md4Of = (bytes: Buffer): Buffer => Buffer.from(md4.arrayBuffer(bytes));
const passwordHash = (password: string): Buffer => md4Of(Buffer.from(password, 'utf16le'));
const peerChallengeOf = (response: Uint8Array): Uint8Array => response.subarray(0, 16);
const ntResponseOf = (response: Uint8Array): Uint8Array => response.subarray(24, 48);

/** Section 8.2. A Windows domain before the name is no part of the hash. */
function challengeHash(challenge: Uint8Array, peerChallenge: Uint8Array, user: string): Buffer {
  return sha1(peerChallenge, challenge, encodeUserName(user.slice(user.lastIndexOf('\\') + 1))).subarray(0, 8);
}

/** Node lacks single DES, which is triple DES with one key thrice. Each key byte holds seven bits and a parity bit. */
function des(key56: Buffer, block: Buffer): Buffer {
  const key = Buffer.alloc(8);
  for (let index = 0; index < 8; index++) {
    key[index] = (((key56[index - 1] ?? 0) << 8) | (key56[index] ?? 0)) >> index;
  }
  return createCipheriv('des-ede3-ecb', Buffer.concat([key, key, key]), null).update(block);
}

/** Sections 8.1 and 8.5. */
function ntResponse(challenge: Uint8Array, peerChallenge: Uint8Array, user: string, password: string): Buffer {
  const block = challengeHash(challenge, peerChallenge, user);
  const keys = Buffer.concat([passwordHash(password)], 21);
  return Buffer.concat([0, 7, 14].map((at) => des(keys.subarray(at, at + 7), block)));
}

export function msChapResponse(
  challenge: Uint8Array,
  user: string,
  password: string,
  peerChallenge: Uint8Array = randomBytes(16),
): Buffer {
  const proof = ntResponse(challenge, peerChallenge, user, password);
  return Buffer.concat([peerChallenge, Buffer.alloc(8), proof], MSCHAP_RESPONSE_LENGTH);
}

export function msChapMatches(challenge: Uint8Array, response: Uint8Array, user: string, password: string): boolean {
  return sameBytes(ntResponseOf(response), ntResponse(challenge, peerChallengeOf(response), user, password));
}

/** Section 8.7: the server's proof that it knows the password too. */
export function msChapSuccess(challenge: Uint8Array, response: Uint8Array, user: string, password: string): string {
  const inner = sha1(md4Of(passwordHash(password)), ntResponseOf(response), SIGNING_MAGIC);
  const digest = sha1(inner, challengeHash(challenge, peerChallengeOf(response), user), PADDING_MAGIC);
  return `S=${digest.toString('hex').toUpperCase()}`;
}

/** Section 6: error 691 is a failed authentication, and R=0 allows no second try. */
export function msChapFailure(text: string): string {
  return `E=691 R=0 C=${randomBytes(16).toString('hex').toUpperCase()} V=3 M=${text}`;
}
