// `npm run bench [NAME...]`. It exits 1 if a benchmark cannot run; a missed target is reported, since machines differ.
import { cpus, release, totalmem } from 'node:os';
import { table } from '../cli/output/table.ts';
import { missingForLab } from '../tools/lab/lab.ts';
import type { Row } from './row.ts';

const BENCHMARKS: Record<string, () => Promise<{ run(): Promise<Row[]> }>> = {
  forwarding: () => import('./forwarding.ts'),
  spread: () => import('./spread.ts'),
  filters: () => import('./filters.ts'),
  ipoe: () => import('./ipoe.ts'),
  nat: () => import('./nat.ts'),
  plans: () => import('./plans.ts'),
  shaping: () => import('./shaping.ts'),
  'shaped-moves': () => import('./shaped-moves.ts'),
  logins: () => import('./logins.ts'),
  release: () => import('./release.ts'),
  storm: () => import('./storm.ts'),
  scale: () => import('./scale.ts'),
  million: () => import('./million.ts'),
  moves: () => import('./moves.ts'),
  paths: () => import('./paths.ts'),
  outage: () => import('./outage.ts'),
  drain: () => import('./drain.ts'),
  reconfigure: () => import('./reconfigure.ts'),
  start: () => import('./start.ts'),
  peer: () => import('./peer.ts'),
};

function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const chosen = names.map((name) => {
  const load =
    BENCHMARKS[name] ?? refuse(`there is no benchmark "${name}"; choose from ${Object.keys(BENCHMARKS).join(', ')}`);
  return { name, load };
});
const missing = missingForLab();
if (missing.length > 0) refuse(`the benchmarks need ${missing.join(', ')}; run "scripts/setup wire" as root`);

const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(`${cpus().length} x ${cpus()[0]?.model}, ${memory}, Linux ${release()}, Node ${process.versions.node}`);
for (const { name, load } of chosen) {
  console.log();
  try {
    const rows = await (await load()).run();
    const lines = table<Row>(
      [
        { title: name.toUpperCase(), cell: (row) => row.what },
        { title: 'MEASURED', cell: (row) => row.measured },
        { title: 'TARGET', cell: (row) => row.target ?? '' },
        { title: 'RESULT', cell: (row) => (row.met === undefined ? '' : row.met ? 'met' : 'MISSED') },
      ],
      rows,
    );
    console.log(lines.join('\n'));
  } catch (error) {
    console.error(`${name} could not run:`, error);
    process.exitCode = 1;
  }
}
