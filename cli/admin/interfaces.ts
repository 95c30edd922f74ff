import { unary } from '../../proto/grpc/channel.ts';
import type { GroupView, WorkerView } from '../../proto/generated/index.ts';
import { section, table } from '../output/table.ts';
import { printable } from '../output/text.ts';
import { interfaceNotes } from './fleet.ts';
import { getFleet, workersOf } from './gateway.ts';
import type { ViewOptions } from './options.ts';
import { showView, type View } from './view.ts';

const MACS_PER_LINE = 6;

export function showInterfaces(options: ViewOptions): Promise<void> {
  return showView(options, async (target) => {
    const [fleet, { groups }] = await Promise.all([getFleet(target), unary(target.fleet, target.fleet.listGroups, {})]);
    return interfacesView(workersOf(fleet, options), groups);
  });
}

/** Workers of one node share its interfaces, so each is shown once, from the freshest report. */
export function interfacesView(workers: readonly WorkerView[], groups: readonly GroupView[]): View {
  const reports = workers.flatMap((worker) => worker.interfaces.map((state) => ({ worker, state })));
  const data = [...Map.groupBy(reports, ({ worker, state }) => `${worker.node}/${state.name}`).values()].map(
    (shared) => {
      const { worker, state } = shared.reduce((a, b) =>
        b.worker.reportAgeSeconds < a.worker.reportAgeSeconds ? b : a,
      );
      const owners = new Set(shared.filter((one) => one.state.role === 'access').map((one) => one.worker.name));
      const { name, role, up, mtu, mac, xdpMode, offloads, packetsIn, packetsOut, notes } = state;
      const groupMacs = groups
        .filter((group) => owners.has(group.owner))
        .map((group) => group.mac)
        .toSorted();
      const { node } = worker;
      return { node, name, role, up, mtu, mac, xdpMode, offloads, packetsIn, packetsOut, groupMacs, notes };
    },
  );
  const offloadsOf = ({ offloads }: (typeof data)[number]): string =>
    Object.keys(offloads)
      .filter((name) => offloads[name])
      .join(',') || 'none';
  const lines = (): string[] => [
    ...table(
      [
        { title: 'NODE', cell: (row) => row.node },
        { title: 'INTERFACE', cell: (row) => row.name },
        { title: 'ROLE', cell: (row) => row.role },
        { title: 'LINK', cell: (row) => (row.up ? 'up' : 'DOWN') },
        { title: 'MTU', cell: (row) => row.mtu, numeric: true },
        { title: 'MAC', cell: (row) => row.mac },
        { title: 'XDP', cell: (row) => row.xdpMode },
        { title: 'PACKETS-IN', cell: (row) => row.packetsIn, numeric: true },
        { title: 'PACKETS-OUT', cell: (row) => row.packetsOut, numeric: true },
        { title: 'OFFLOADS-ON', cell: offloadsOf },
      ],
      data,
    ),
    ...section('Notes:', interfaceNotes(workers)),
    ...data.flatMap(({ node, name, groupMacs }) =>
      groupMacs.length > 0 ? ['', printable(`Group MACs on ${node} ${name}:`), ...wrapped(groupMacs)] : [],
    ),
  ];
  const warnings = workers
    .filter((worker) => !worker.connected)
    .map(({ name }) => `${name} is out of touch; its figures are old.`);
  return { data, lines, warnings };
}

function wrapped(macs: readonly string[]): string[] {
  return Array.from(
    { length: Math.ceil(macs.length / MACS_PER_LINE) },
    (_, line) => `  ${macs.slice(line * MACS_PER_LINE, (line + 1) * MACS_PER_LINE).join('  ')}`,
  );
}
