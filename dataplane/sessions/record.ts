// A session as it passes between workers.
import { plainCodec } from '../../proto/plain-codec.ts';
import type { Codec } from '../../proto/schema.ts';
import { FORMAT, type Session } from '../../protocols/ppp/state.ts';

let codec: Codec<Session, Session> | undefined;

/** Made on first use, so that a worker starts sooner. */
function records(): Codec<Session, Session> {
  return (codec ??= plainCodec('SessionRecord'));
}

export function encodeSession(session: Session): Uint8Array {
  return records().serialize(session);
}

/** Keeps fields that it does not know. Throws on a record that it cannot use. */
export function decodeSession(bytes: Uint8Array): Session {
  const buffer = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes);
  const record = records().deserialize(buffer);
  if (record.format !== FORMAT) {
    throw new Error(`a session record has format ${record.format}, and this release reads format ${FORMAT}`);
  }
  if (!record.lcp || !record.verifier) throw new Error(`the record of session ${record.sessionId} has no PPP state`);
  return record;
}
