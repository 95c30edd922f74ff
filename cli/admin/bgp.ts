import type { BgpSession, WorkerView } from '../../proto/generated/index.ts';
import { table } from '../output/table.ts';

export type BgpRow = { readonly node: string } & Omit<BgpSession, 'bfd' | 'fault'> & { readonly bfd: string | null };

/** The workers of a node share its sessions, so each is shown once. */
export function bgpRows(workers: readonly WorkerView[]): BgpRow[] {
  const rows = workers
    .filter(({ connected }) => connected)
    .flatMap(({ node, bgp }) =>
      bgp.map(({ peer, as, state, families, routes, gracefulRestart, bfd }): [string, BgpRow] => [
        `${node} ${peer}`,
        { node, peer, as, state, families, routes, gracefulRestart, bfd: bfd || null },
      ]),
    );
  return [...new Map(rows).values()].toSorted((a, b) => a.node.localeCompare(b.node, 'en', { numeric: true }));
}

export function bgpTable(rows: readonly BgpRow[]): string[] {
  if (rows.length === 0) return [];
  const lines = table(
    [
      { title: 'BGP PEER', cell: (row) => row.peer },
      { title: 'AS', cell: (row) => row.as, numeric: true },
      { title: 'NODE', cell: (row) => row.node },
      { title: 'STATE', cell: (row) => row.state },
      { title: 'FAMILIES', cell: (row) => row.families.join(',') || null },
      { title: 'ROUTES', cell: (row) => row.routes, numeric: true },
      { title: 'BFD', cell: (row) => row.bfd },
      { title: 'GRACEFUL-RESTART', cell: (row) => (row.gracefulRestart ? 'yes' : 'no') },
    ],
    rows,
  );
  return ['', ...lines];
}
