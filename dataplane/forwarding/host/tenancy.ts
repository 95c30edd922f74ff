// A worker's arrival on a node, and the removal of all that its server installed there.
import { closeSync, mkdirSync } from 'node:fs';
import { linkDeletion, listLinks, rtnetlink } from '../../native/links.ts';
import { CONSTANT } from '../maps/layout.ts';
import { setConntrackExemption } from './conntrack.ts';
import { NodeFolder } from './node-folder.ts';
import { lockNodeNow } from './node-lock.ts';
import { devicePrefix } from './slow-path.ts';
import { unhook } from './xdp-hooks.ts';

function deleteDevices(macPrefix: number): void {
  for (const link of listLinks()) {
    if (link.name.startsWith(devicePrefix(macPrefix))) rtnetlink().request(linkDeletion(link.index), 'ENODEV');
  }
}

/** Removes everything if no worker is left. Call with the node locked. */
export function dismantleIfEmpty(folder: NodeFolder): void {
  if (folder.inhabited()) return;
  for (const ifindex of folder.list('link')) unhook(folder, ifindex);
  deleteDevices(folder.macPrefix);
  setConntrackExemption(folder.macPrefix, false);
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
  const running = folder.list('maps').find((version) => version !== CONSTANT.LAYOUT_VERSION);
  if (running !== undefined) {
    throw new Error(
      `this node's workers use map layout ${running}, and this release uses ${CONSTANT.LAYOUT_VERSION}; drain the node first`,
    );
  }
  const maps = folder.entry('maps', CONSTANT.LAYOUT_VERSION);
  mkdirSync(maps, { recursive: true });
  return maps;
}
