// A session as it passes between workers.
import { plainCodec } from '../../proto/codec/plain-codec.ts';
import type { Codec } from '../../proto/codec/schema.ts';
import type { IpoeSession } from '../../protocols/ipoe/session.ts';
import type { PppoeSession } from '../../protocols/pppoe/session.ts';
import { FORMAT } from '../../protocols/session-record.ts';

export type AnySession = PppoeSession | IpoeSession;

let codec: Codec<AnySession, AnySession> | undefined;

/** Made on first use, so that a worker starts sooner. */
function records(): Codec<AnySession, AnySession> {
  return (codec ??= plainCodec('SessionRecord'));
}

export function isIpoe(session: AnySession): session is IpoeSession {
  return session.ipoe !== null;
}

export function encodeSession(session: AnySession): Uint8Array {
  return records().serialize(session);
}

/** Keeps fields that it does not know. Throws on a record that it cannot use. */
export function decodeSession(bytes: Uint8Array): AnySession {
  const buffer = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes);
  const record = records().deserialize(buffer);
  if (record.format !== FORMAT) {
    throw new Error(`a session record has format ${record.format}, and this release reads format ${FORMAT}`);
  }
  if (!isIpoe(record) && !(record.lcp && record.verifier))
    throw new Error(`the record of session ${record.sessionId} has no PPP state`);
  return record;
}
