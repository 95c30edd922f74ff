import type { SessionGrant } from '../../proto/generated/index.ts';

/** Only the fields that were granted are set, so that a plain login costs no memory. Test them with `??`. */
export type Authorization = Readonly<Partial<SessionGrant>>;

export const DEFAULT_AUTHORIZATION: Authorization = Object.freeze({});

/** The grant after a CoA. A new Session-Timeout counts from the moment of the change. */
export function applyChange(grant: Authorization, change: Authorization): Authorization {
  return {
    ...grant,
    download: change.download ?? grant.download,
    upload: change.upload ?? grant.upload,
    bursts: (change.download ?? change.upload) === undefined ? grant.bursts : change.bursts,
    sessionTimeoutMs: change.sessionTimeoutMs ?? grant.sessionTimeoutMs,
    idleTimeoutMs: change.idleTimeoutMs ?? grant.idleTimeoutMs,
    interimIntervalMs: change.interimIntervalMs ?? grant.interimIntervalMs,
    filter: change.filter ?? grant.filter,
    profile: change.profile ?? grant.profile,
    totalQuota: change.totalQuota ?? grant.totalQuota,
    uploadQuota: change.uploadQuota ?? grant.uploadQuota,
    downloadQuota: change.downloadQuota ?? grant.downloadQuota,
    terminateAt: change.terminateAt ?? grant.terminateAt,
    classes: change.classes?.length ? change.classes : grant.classes,
  };
}
