// Attaches the programs by pinned BPF links. A link neither replaces another program nor can be replaced by one,
// and its program can be swapped between two packets.
import { closeSync, existsSync, rmSync } from 'node:fs';
import { addon, errorCode } from '../../native/addon.ts';
import { IFLA, IFLA_XDP, changeLink, type Link } from '../../native/links.ts';
import { attribute } from '../../native/netlink.ts';
import { factOf, pinnedFigure, type BpfObject } from '../maps/bpf-object.ts';
import type { NodeFolder } from './node-folder.ts';

const BPF_XDP = 37;
const BPF_TCX_INGRESS = 46;
const XDP_FLAGS = { Generic: 2, Native: 4 };
const XDP_FLAGS_UPDATE_IF_NOEXIST = 1;
const XDP_FLAGS_REPLACE = 16;

type Mode = keyof typeof XDP_FLAGS;

function withPinned(path: string, action: (link: number) => void): void {
  let link: number | undefined;
  try {
    action((link = addon().openPin(path)));
  } catch (error) {
    // Another worker has just removed it, or its interface is gone.
    if (errorCode(error) !== 'ENOENT' && errorCode(error) !== 'ENOLINK') throw error;
  } finally {
    if (link !== undefined) closeSync(link);
  }
}

export function isHooked(folder: NodeFolder, ifindex: number): boolean {
  try {
    return pinnedFigure(folder.entry('link', ifindex), 'ifindex') === ifindex;
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return false;
    throw error;
  }
}

export function unhook(folder: NodeFolder, ifindex: number): void {
  for (const path of [folder.entry('input', ifindex), folder.entry('link', ifindex)]) {
    withPinned(path, (link) => addon().linkDetach(link));
    rmSync(path, { force: true });
  }
}

/**
 * Puts this worker's programs on every hook that has none of those to `keep`, by tag. Maps are shared, so no session
 * notices; but some drivers reset the port even for a swap.
 */
export function replacePrograms(folder: NodeFolder, { fd }: BpfObject, keep: readonly string[]): void {
  for (const ifindex of folder.list('link')) {
    withPinned(folder.entry('link', ifindex), (link) => {
      if (keep.includes(factOf(link, 'prog_tag'))) return;
      addon().linkUpdate(link, fd.bng_forward);
      withPinned(folder.entry('input', ifindex), (input) => addon().linkUpdate(input, fd.bng_veth_input));
    });
  }
}

function attach(folder: NodeFolder, { index, kind }: Link, { fd }: BpfObject, mode: Mode): void {
  const links = new Map<string, number>();
  try {
    // Of workers that race, one gets past this line.
    links.set(folder.entry('link', index), addon().linkCreate(fd.bng_forward, index, BPF_XDP, XDP_FLAGS[mode]));
    if (kind === 'veth' && mode === 'Native') {
      links.set(folder.entry('input', index), addon().linkCreate(fd.bng_veth_input, index, BPF_TCX_INGRESS, 0));
    }
    unhook(folder, index);
    for (const [path, link] of links) addon().pin(path, link);
  } finally {
    for (const link of links.values()) closeSync(link);
  }
}

/**
 * Gives a job that takes the port's present hook off and, with a mode, puts a new one on. It waits for the driver off
 * the event loop, and says whether the port got that hook.
 */
export function slowRehook(
  folder: NodeFolder,
  ifindex: number,
  { fd }: BpfObject,
  mode?: Mode,
): () => Promise<boolean> {
  const path = folder.entry('link', ifindex);
  // Opened now, so that it is not the hook that another worker puts on meanwhile.
  const links = existsSync(path) ? [addon().openPin(path)] : [];
  return async () => {
    try {
      for (const old of links) await addon().linkDetachSlowly(old);
      const link = mode ? await addon().linkCreateSlowly(fd.bng_forward, ifindex, BPF_XDP, XDP_FLAGS[mode]) : -1;
      if (link < 0) return false;
      links.push(link);
      rmSync(path, { force: true });
      addon().pin(path, link);
      return true;
    } finally {
      for (const link of links) closeSync(link);
    }
  };
}

/** A link's failure is only an errno, so the request is made again by netlink, whose answer has the driver's words. */
function reasonForRefusal({ index }: Link, { fd }: BpfObject, mode: Mode): string | undefined {
  const set = (program: number, flags: number, ...more: Buffer[]): void => {
    const settings = [attribute(IFLA_XDP.FD, program), attribute(IFLA_XDP.FLAGS, XDP_FLAGS[mode] | flags), ...more];
    changeLink(index, 0, attribute(IFLA.XDP, settings));
  };
  try {
    set(fd.bng_forward, XDP_FLAGS_UPDATE_IF_NOEXIST);
  } catch (error) {
    return (error as Error).message;
  }
  set(-1, XDP_FLAGS_REPLACE, attribute(IFLA_XDP.EXPECTED_FD, fd.bng_forward));
  return undefined;
}

/** Gives the kernel's or the driver's reason if it is refused. */
export function hook(folder: NodeFolder, link: Link, object: BpfObject, mode: Mode): string | undefined {
  try {
    attach(folder, link, object, mode);
    return undefined;
  } catch (error) {
    // Another worker may have been faster.
    if (isHooked(folder, link.index)) return undefined;
    return reasonForRefusal(link, object, mode) ?? (error as Error).message;
  }
}
