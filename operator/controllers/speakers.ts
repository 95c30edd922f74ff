import type { BgpConfig } from '../../proto/generated/index.ts';
import { NOT_APPLIED } from '../api/status.ts';
import { hasCode, messageOf } from '../kubernetes/connection.ts';
import { speakerName, speakerSecretName } from '../kubernetes/names.ts';
import { isOwnedBy, type Pool } from '../kubernetes/resources.ts';
import { findingOf, type Finding } from './conditions.ts';
import { replaceSecret } from './dependents.ts';
import type { Scope } from './scope.ts';
import { speakerDaemonSet, speakerSecret } from './speaker-objects.ts';

const OFF = { status: true, reason: 'Off', message: 'The pool has no routing.bgp' };
const APPLIED = {
  status: true,
  reason: 'Applied',
  message: 'The speakers are set up; bng status shows their sessions',
};

/** Gives a pool its speakers or takes them away, and returns its Speakers condition. A fault holds up no worker. */
export async function ensureSpeakers(scope: Scope, pool: Pool, bgp: BgpConfig | null): Promise<Finding | undefined> {
  const { name } = pool.metadata;
  const secret = scope.secrets.get(speakerSecretName(name));
  try {
    if (bgp) {
      await replaceSecret(scope.secrets, secret, speakerSecret(pool, bgp));
      await scope.daemonSets.ensure(speakerDaemonSet(pool, scope.cluster.settings));
      return APPLIED;
    }
    await scope.daemonSets.remove(speakerName(name));
    if (secret && isOwnedBy(secret, pool)) await scope.secrets.api.delete(secret.metadata.name, {});
    return findingOf(pool.status?.conditions, 'Speakers') && OFF;
  } catch (error) {
    // A conflict means only that the mirror was a moment behind.
    const message = `the BGP speakers of pool ${name} cannot be set up: ${messageOf(error)}`;
    return hasCode(error, 409) ? undefined : { status: false, reason: NOT_APPLIED, message };
  }
}
