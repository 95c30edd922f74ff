// A worker's arrival on a node, and the removal of all that its server installed there.
import { closeSync, existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { addon } from '../../native/addon.ts';
import { linkDeletion, listLinks, rtnetlink } from '../../native/links.ts';
import { SHARED_MAPS, pinName, preparePins } from '../maps/catalogue.ts';
import { generationsIn } from '../maps/node-table.ts';
import { PacerTable } from '../maps/pacer-table.ts';
import { setConntrackExemption } from './conntrack.ts';
import { NodeFolder } from './node-folder.ts';
import { lockNodeNow } from './node-lock.ts';
import { stopPacing } from './pacing.ts';
import { removePolicyRouting } from './policy-routing.ts';
import { stopReassembly } from './reassembly.ts';
import { devicePrefix } from './slow-path.ts';
import { unhook } from './xdp-hooks.ts';

/** Release 0.1.0 knows no map's own version. Raise this with a core map's, so that it stays off the node too. */
const LAYOUT_VERSION = 1;

function deleteDevices(macPrefix: number): void {
  for (const link of listLinks()) {
    if (link.name.startsWith(devicePrefix(macPrefix))) rtnetlink().request(linkDeletion(link.index), 'ENODEV');
  }
}

function restoreQdiscs(folder: NodeFolder): void {
  const pin = join(folder.entry('maps', LAYOUT_VERSION), pinName('pacers', SHARED_MAPS.pacers));
  const fd = existsSync(pin) ? addon().openPin(pin) : undefined;
  try {
    const table = fd === undefined ? undefined : new PacerTable(fd);
    for (const ifindex of folder.list('link')) stopPacing(ifindex, table?.get(ifindex).former);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Removes everything if no worker is left. Call with the node locked. */
export function dismantleIfEmpty(folder: NodeFolder): void {
  if (folder.inhabited()) return;
  restoreQdiscs(folder);
  for (const ifindex of folder.list('link')) unhook(folder, ifindex);
  deleteDevices(folder.macPrefix);
  setConntrackExemption(folder.macPrefix, false);
  removePolicyRouting(folder.macPrefix);
  stopReassembly(folder.macPrefix);
  folder.remove();
}

/** A server whose last worker was killed would hold its interfaces for ever. */
export function dismantleDeadNeighbours(folder: NodeFolder): void {
  const neighbours = folder.neighbours();
  const lock = neighbours.length > 0 ? lockNodeNow(0) : undefined;
  if (lock === undefined) return;
  try {
    for (const macPrefix of neighbours) {
      const other = new NodeFolder(`${folder.path}/..`, macPrefix);
      dismantleIfEmpty(other);
      other.close();
    }
  } finally {
    closeSync(lock);
  }
}

/** Clears what dead workers left, and gives the folder for this release's maps. Call with the node locked. */
export function prepareFolder(folder: NodeFolder): string {
  // The hooks stay, since many drivers reset the link when XDP comes or goes.
  if (!folder.inhabited()) {
    folder.clear();
    deleteDevices(folder.macPrefix);
  }
  const running = folder.list('maps').find((version) => version !== LAYOUT_VERSION);
  if (running !== undefined) {
    throw new Error(
      `this node's workers use map layout ${running}, and this release uses ${LAYOUT_VERSION}; drain the node first`,
    );
  }
  const maps = folder.entry('maps', LAYOUT_VERSION);
  mkdirSync(maps, { recursive: true });
  preparePins(maps, generationsIn(maps));
  return maps;
}
