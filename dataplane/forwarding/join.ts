import { closeSync } from 'node:fs';
import type { ForwarderOptions } from './forwarder.ts';
import { NodeFolder } from './host/node-folder.ts';
import { lockNode } from './host/node-lock.ts';
import { dismantleIfEmpty, prepareFolder } from './host/tenancy.ts';
import { KernelForwarder } from './kernel-forwarder.ts';
import { BpfObject } from './maps/bpf-object.ts';

const ARRIVAL_PATIENCE_MS = 60_000;

export async function joinNode(options: ForwarderOptions): Promise<KernelForwarder> {
  const lock = await lockNode(ARRIVAL_PATIENCE_MS);
  let folder: NodeFolder | undefined;
  try {
    folder = new NodeFolder(options.bpfDir, options.server.macPrefix);
    const object = new BpfObject(prepareFolder(folder), options.pool.maxSessionsPerNode);
    return new KernelForwarder(options, folder, object);
  } catch (error) {
    folder?.leaveSeat();
    if (folder) dismantleIfEmpty(folder);
    folder?.close();
    throw error;
  } finally {
    closeSync(lock);
  }
}
