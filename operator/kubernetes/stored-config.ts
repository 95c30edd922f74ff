// The last good config lives in a Secret, from which the balancer can start while the operator is down.
import { gunzipSync, gzipSync } from 'node:zlib';
import type { GatewayConfig } from '../../proto/generated/index.ts';
import { codec } from '../../proto/codec/schema.ts';
import { apiGroup } from '../api/kinds.ts';
import { secretData, secretValue, type Secret } from './resources.ts';

/** A later format gets another key beside this one, so that balancers of both releases find theirs. */
const KEY = 'config.v1.pb.gz';
/** The API server's limit for a Secret's values. */
export const MAX_STORED_BYTES = 1024 * 1024;
/** An annotation, since the config may fill the Secret. */
const FAULTS = `${apiGroup}/config-faults`;

const wire = (): ReturnType<typeof codec<GatewayConfig, GatewayConfig>> => codec('GatewayConfig');

/** Undefined if it is too large for a Secret. */
export function packConfig(config: GatewayConfig): Record<string, string> | undefined {
  const packed = gzipSync(wire().serialize(config));
  return packed.length > MAX_STORED_BYTES ? undefined : secretData({ [KEY]: packed });
}

/** Undefined if the Secret is absent or has been damaged. */
export function unpackConfig(secret: Secret | undefined): GatewayConfig | undefined {
  const packed = secretValue(secret, KEY);
  try {
    const config = packed && wire().deserialize(gunzipSync(packed));
    return config?.server ? config : undefined;
  } catch {
    return undefined;
  }
}

/** Why the edits after the stored config were refused. */
export function configFaultsOf(secret: Secret | undefined): string[] {
  return secret?.metadata.annotations?.[FAULTS]?.split('\n').filter(Boolean) ?? [];
}

export function configFaultsAnnotation(faults: readonly string[]): Record<string, string> {
  return { [FAULTS]: faults.join('\n') };
}
