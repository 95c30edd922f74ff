// A move of shaped sessions, on this machine's kernel. One without fq polices them, and sets up the same state.
import { inLab } from './in-lab.ts';
import { moveGaps } from './move-gaps.ts';
import type { Row } from './row.ts';
import { startTwoNodes } from './two-nodes.ts';

const SERVER = { forwarding: { download: 'Shape' }, rateLimit: { download: '50M', upload: '10M' } };

export function run(): Promise<Row[]> {
  return inLab(async (lab) => moveGaps(await startTwoNodes(lab, [1, 2], undefined, SERVER), 1));
}
