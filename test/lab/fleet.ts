import { openTarget } from '../../cli/target/target.ts';
import { unary } from '../../proto/grpc/channel.ts';
import type { WorkerView } from '../../proto/generated/index.ts';
import type { Process } from '../../tools/lab/process.ts';

/** Waits for a state of a server's workers. It asks over the socket, since starting `bng` each time would starve them. */
export async function workersWhen(
  { process, stateDir }: { process: Process; stateDir: string },
  what: string,
  holds: (workers: WorkerView[]) => boolean,
) {
  return process.waitFor(
    what,
    async () => {
      const target = await openTarget({ stateDir });
      const { workers } = await unary(target.fleet, target.fleet.getFleet, {}).finally(() => target.close());
      if (holds(workers)) return workers;
      throw new Error(
        workers.map(({ name, state, sessions, groups }) => `${name} ${state} ${sessions} in ${groups}`).join(', '),
      );
    },
    { intervalMs: 250, timeoutMs: 150_000 },
  );
}

/** Every group has a standby that is in sync, so that one worker may die. */
export function allProtected(workers: WorkerView[]) {
  return workers.every(({ serving, unprotectedGroups }) => serving && unprotectedGroups === 0);
}
