// The gateway's admin API, read only, with its errors turned into pppoetest's exit codes.
import { readFileSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { join } from 'node:path';
import { status } from '@grpc/grpc-js';
import { causeOf, isServiceError, poolsOf, workersOf } from '../../cli/admin/gateway.ts';
import { listSessions } from '../../cli/admin/sessions.ts';
import { poolsOnOneNode } from '../../cli/admin/status.ts';
import { Failure } from '../../cli/failure.ts';
import { connectTarget, openTarget, type Target } from '../../cli/target/target.ts';
import { unary } from '../../proto/grpc/channel.ts';
import type { AffinityReport, EventBatch, FleetView, GatewayEvent, SessionView } from '../../proto/generated/index.ts';
import { Exit } from './exit.ts';
import type { Options } from './options.ts';

const MAX_EVENTS = 100_000;

export interface Admin {
  readonly description: string;
  /** Only the workers and pools that --pool leaves, in order. */
  fleet(): Promise<FleetView>;
  /** Pools whose workers share one node while another is eligible. Only a cluster can say. */
  unspread(fleet: FleetView): Promise<string[]>;
  affinity(): Promise<AffinityReport>;
  /** Logins and failures, oldest first. */
  attempts(since: number): Promise<GatewayEvent[]>;
  sessions(): Promise<readonly SessionView[]>;
  close(): void;
}

/** The kubeconfig's cluster may have nothing to do with the link being dialled, so tests use it only when told to. */
export function namesGateway({ host, stateDir, context, namespace, server, pool }: Options): boolean {
  return Boolean(host ?? stateDir ?? context ?? namespace ?? server ?? pool ?? process.env.BNG_STATE_DIR);
}

async function openHost(host: string, options: Options): Promise<Target> {
  const address = `${isIPv6(host) ? `[${host}]` : host}:${options.port}`;
  const place = { description: `the balancer at ${address}`, address };
  const { tlsDir } = options;
  if (tlsDir) {
    const read = (file: string): Buffer => readFileSync(join(tlsDir, file));
    const tls = { ca: read('ca.crt'), cert: read('tls.crt'), key: read('tls.key') };
    const patchPool = (): Promise<void> => Promise.reject(new Error('a balancer alone cannot change a pool'));
    return connectTarget({ ...place, tls, patchPool, close: () => {} });
  }
  const { openClusterTarget } = await import('../../cli/target/cluster.ts');
  try {
    return connectTarget({ ...(await openClusterTarget(options)), ...place });
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    throw new Failure(`${address} needs the admin certificate, from --tls-dir or the cluster, and ${error.message}`);
  }
}

async function open(options: Options): Promise<Target> {
  const { host } = options;
  const isLocalServe = host === 'localhost' && !options.tlsDir && process.env.BNG_STATE_DIR;
  try {
    return await (host && !isLocalServe ? openHost(host, options) : openTarget(options));
  } catch (error) {
    if (error instanceof Failure) throw new Failure(error.message, Exit.Unreachable);
    const { path, message } = error as NodeJS.ErrnoException;
    throw path && options.tlsDir ? new Failure(`cannot read --tls-dir: ${message}`, Exit.Usage) : error;
  }
}

export async function openAdmin(options: Options): Promise<Admin> {
  const target = await open(options);
  const { description, fleet, sessions } = target;
  const { timeout } = options;

  const explained = <Reply>(call: Promise<Reply>): Promise<Reply> =>
    call.catch((error: unknown) => {
      if (!isServiceError(error)) throw error;
      if (error.code === status.DEADLINE_EXCEEDED) {
        throw new Failure(`${description} gave no answer in time. Read its log, or raise --timeout.`, Exit.Timeout);
      }
      const isFault = error.code === status.INTERNAL || error.code === status.UNIMPLEMENTED;
      const what = isFault ? 'could not answer' : 'cannot be reached';
      throw new Failure(`${description} ${what}: ${causeOf(error)}.`, isFault ? Exit.Internal : Exit.Unreachable);
    });

  return {
    description,
    async fleet() {
      const view = await explained(unary(fleet, fleet.getFleet, {}, timeout));
      try {
        return { ...view, workers: workersOf(view, options), pools: poolsOf(view, options) };
      } catch (error) {
        throw error instanceof Failure ? new Failure(error.message, Exit.Usage) : error;
      }
    },
    unspread: ({ pools }) => poolsOnOneNode(target, pools).catch(() => []),
    affinity: () => explained(unary(sessions, sessions.checkAffinity, {}, timeout)),
    async attempts(since) {
      const request = { kinds: ['login', 'failure'], since, last: MAX_EVENTS };
      const stream = sessions.listEvents(request, { deadline: Date.now() + timeout });
      const batches: EventBatch[] = await explained(stream.toArray());
      return batches.flatMap(({ events }) => events);
    },
    sessions: async () => (await explained(listSessions(target, {}, {}))).sessions,
    close: () => target.close(),
  };
}
