import { formatBytes } from '../../cli/output/units.ts';
import type { WorkerView } from '../../proto/generated/index.ts';
import { paint } from './screen.ts';

/** The gateway as its balancer reports it, and the service as the subscribers find it. */
export interface Snapshot {
  readonly workers: readonly WorkerView[];
  readonly online: number;
  readonly lost: number;
}

const SESSIONS_PER_BLOCK = 10;
const BAR_WIDTH = 28;

export function panelOf({ workers, online, lost }: Snapshot): string[] {
  const loss = paint(lost > 0 ? 'red' : 'green', `${lost} lost`);
  return [...workers.map(rowOf), `   ${online} subscribers online, ${loss}`];
}

function rowOf(worker: WorkerView): string {
  const { name, sessions, bytesIn, bytesOut } = worker;
  const [state, colour] = conditionOf(worker);
  const bar = '█'.repeat(Math.min(BAR_WIDTH, Math.ceil(sessions / SESSIONS_PER_BLOCK))).padEnd(BAR_WIDTH);
  const traffic = paint('dim', `${formatBytes(bytesIn + bytesOut).padStart(6)} forwarded`);
  return `   ${name.padEnd(7)}${paint(colour, `${state.padEnd(9)}${bar}`)}${String(sessions).padStart(4)} sessions  ${traffic}`;
}

function conditionOf({ connected, serving, state }: WorkerView): [string, 'red' | 'yellow' | 'cyan'] {
  if (!connected) return ['dead', 'red'];
  if (state === 'DRAINING') return ['draining', 'yellow'];
  if (state === 'PENDING_REMOVAL') return ['leaving', 'yellow'];
  return serving ? ['active', 'cyan'] : ['starting', 'yellow'];
}
