import type { WorkerView } from '../../proto/generated/index.ts';
import { table } from '../output/table.ts';
import { formatBytes, formatDuration, oneDecimal } from '../output/units.ts';
import { troubleOf } from './fleet.ts';
import { getFleet, workersOf } from './gateway.ts';
import type { ViewOptions } from './options.ts';
import { showView, type View } from './view.ts';

export function showWorkers(options: ViewOptions): Promise<void> {
  return showView(options, async (target) => workersView(workersOf(await getFleet(target), options)));
}

export function workersView(workers: readonly WorkerView[]): View {
  const noteOf = (worker: WorkerView): string =>
    [...(worker.state === 'DRAINING' ? [`drain: ${worker.drainReason}`] : []), ...troubleOf(worker)].join('; ');
  return {
    data: workers.map(({ name, node, pid, state, sessions, cpu, bytesIn, bytesOut, uptimeSeconds }) => ({
      name,
      node,
      pid,
      state,
      sessions,
      cpu: oneDecimal(cpu),
      bytesIn,
      bytesOut,
      uptimeSeconds: Math.floor(uptimeSeconds),
    })),
    lines: () =>
      table(
        [
          { title: 'NAME', cell: (worker) => worker.name },
          { title: 'NODE', cell: (worker) => worker.node },
          { title: 'PID', cell: (worker) => worker.pid, numeric: true },
          { title: 'STATE', cell: (worker) => worker.state },
          { title: 'SESSIONS', cell: (worker) => worker.sessions, numeric: true },
          { title: 'GROUPS', cell: (worker) => worker.groups, numeric: true },
          { title: 'CPU', cell: (worker) => `${Math.round(worker.cpu)}%`, numeric: true },
          { title: 'IN', cell: (worker) => formatBytes(worker.bytesIn), numeric: true },
          { title: 'OUT', cell: (worker) => formatBytes(worker.bytesOut), numeric: true },
          { title: 'UPTIME', cell: (worker) => formatDuration(worker.uptimeSeconds), numeric: true },
          { title: 'NOTE', cell: noteOf, optional: true },
        ],
        workers,
      ),
  };
}
