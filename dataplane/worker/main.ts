import { steadyNow } from '../../proto/time/clock.ts';
import { createLogger } from '../../telemetry/log.ts';
import { startTelemetry } from '../../telemetry/start.ts';
import type { WorkerOptions } from './options.ts';
import { listenToPeers } from './peer-transport.ts';
import { Worker } from './worker.ts';

/** Runs a worker until a signal stops it: SIGTERM moves its sessions away first, SIGINT ends them. */
export async function runWorker(options: WorkerOptions): Promise<void> {
  const log = createLogger('worker', { worker: options.name });
  const tls = options.tlsDir ? { directory: options.tlsDir } : undefined;
  const signalled = Promise.withResolvers<string>();
  let deadline = Infinity;
  for (const [signal, patience] of Object.entries({ SIGTERM: options.grace * 1000, SIGINT: 0 })) {
    process.on(signal, () => {
      deadline = Math.min(deadline, steadyNow() + patience);
      signalled.resolve(signal);
    });
  }

  let worker: Worker | undefined;
  const peers = await listenToPeers(options.peerAddress, tls, () => worker?.peerHost);
  worker = new Worker(options, peers.address, tls, log);
  const telemetry = await startTelemetry({
    component: 'worker',
    instance: options.name,
    address: options.metricsAddress,
    ready: () => worker.unready(),
    // An answer shows that the event loop turns, which is all that a restart could mend.
    live: () => undefined,
  });

  log.info({ signal: await signalled.promise }, 'stopping');
  await worker.stop(() => deadline);
  peers.close();
  await telemetry.close();
}
