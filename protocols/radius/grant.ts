import type { SessionGrant } from '../../proto/generated/index.ts';

/** Only the fields that were granted are set, so that a plain login costs no memory. Test them with `??`. */
export type Grant = Readonly<Partial<SessionGrant>>;

export const DEFAULT_GRANT: Grant = Object.freeze({});

/** The grant after a CoA. A new Session-Timeout counts from the moment of the change. */
export function applyChange(grant: Grant, change: Grant): Grant {
  return {
    ...grant,
    download: change.download ?? grant.download,
    upload: change.upload ?? grant.upload,
    sessionTimeoutMs: change.sessionTimeoutMs ?? grant.sessionTimeoutMs,
    idleTimeoutMs: change.idleTimeoutMs ?? grant.idleTimeoutMs,
    interimIntervalMs: change.interimIntervalMs ?? grant.interimIntervalMs,
    classes: change.classes?.length ? change.classes : grant.classes,
  };
}
