import { unary } from '../../proto/grpc/channel.ts';
import type { GroupView } from '../../proto/generated/index.ts';
import { print } from '../output/print.ts';
import { table } from '../output/table.ts';
import { plural } from '../output/units.ts';
import type { TargetOptions } from '../target/options.ts';
import { findWorker, getFleet, withGateway, workersOf } from './gateway.ts';
import type { ViewOptions } from './options.ts';
import { showView, type View } from './view.ts';

const MOVE_TIMEOUT_MS = 60_000;
const BLOCKS_SHOWN = 3;

export function showGroups(options: ViewOptions & { readonly worker?: string }): Promise<void> {
  return showView(options, async (target) => {
    const { worker, pool } = options;
    if (worker || pool) workersOf(await getFleet(target), options);
    const { groups } = await unary(target.fleet, target.fleet.listGroups, {});
    const chosen = groups.filter((group) => (!worker || group.owner === worker) && (!pool || group.pool === pool));
    return groupsView(chosen.toSorted((a, b) => a.id - b.id));
  });
}

function groupsView(groups: readonly GroupView[]): View {
  const blocksOf = ({ blocks }: GroupView): string =>
    blocks.slice(0, BLOCKS_SHOWN).join(',') + (blocks.length > BLOCKS_SHOWN ? `,+${blocks.length - BLOCKS_SHOWN}` : '');
  return {
    data: groups.map(({ id, mac, pool, owner, standby, standbySynced, epoch, sessions, blocks, movingTo }) => ({
      id,
      mac,
      pool,
      owner: owner || null,
      standby: standby || null,
      standbySynced,
      epoch,
      sessions,
      blocks,
      movingTo: movingTo || null,
    })),
    lines: () =>
      table(
        [
          { title: 'GROUP', cell: (group) => group.id, numeric: true },
          { title: 'MAC', cell: (group) => group.mac },
          { title: 'OWNER', cell: (group) => group.owner },
          { title: 'STANDBY', cell: (group) => group.standby },
          { title: 'SYNCED', cell: (group) => group.standby && (group.standbySynced ? 'yes' : 'no') },
          { title: 'EPOCH', cell: (group) => group.epoch, numeric: true },
          { title: 'SESSIONS', cell: (group) => group.sessions, numeric: true },
          { title: 'MOVING-TO', cell: (group) => group.movingTo, optional: true },
          { title: 'BLOCKS', cell: blocksOf },
        ],
        groups,
      ),
  };
}

export function moveGroup(id: number, worker: string, options: TargetOptions): Promise<void> {
  return withGateway(options, async (target) => {
    findWorker(await getFleet(target), worker);
    const group = await unary(target.fleet, target.fleet.moveGroup, { id, worker }, MOVE_TIMEOUT_MS);
    await print([
      `Group ${id} is on ${group.owner} at epoch ${group.epoch}, with ${plural(group.sessions, 'session')}.`,
    ]);
  });
}
