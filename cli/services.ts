import type { Command } from 'commander';

/** The commands that run until they are stopped, and whose standard error is a log. */
const SERVICES = ['serve', 'operator', 'balancer', 'worker', 'speaker'];

/** Keeps the log's destination from holding any of them up, from their start to their exit. */
export function register(program: Command): void {
  const isService = (action: Command): boolean => action.parent === program && SERVICES.includes(action.name());
  program
    .hook('preAction', async (_, action) => {
      if (isService(action)) (await import('../telemetry/log-guard.ts')).guardStandardError();
    })
    .hook('postAction', (_, action) => {
      if (isService(action)) process.exit();
    });
}
