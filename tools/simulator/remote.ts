// A simulator or a reflector as a child process in a network namespace.
import { extname, join } from 'node:path';
import type { Namespace } from '../lab/namespace.ts';
import { type Remote, startRemote } from '../lab/remote.ts';
import type { SimulatorOptions } from './open.ts';
import type { Reflector, ReflectorOptions } from './reflector.ts';
import type { Simulator } from './simulator.ts';

/** Without what takes a Buffer or a function, which JSON cannot carry. */
export type RemoteSimulator = Remote<Omit<Simulator, 'onPacket' | 'receive' | 'sendPacket'>>;
export type RemoteReflector = Remote<Reflector>;

function sibling(name: string): string {
  return join(import.meta.dirname, name + extname(import.meta.filename));
}

/** On the namespace's `eth0` unless told otherwise. */
export function startSimulator(namespace: Namespace, chosen: Partial<SimulatorOptions> = {}): Promise<RemoteSimulator> {
  const options = { interface: 'eth0', ...chosen };
  return startRemote(namespace, { name: 'simulator', module: sibling('open'), factory: 'openSimulator', options });
}

export function startReflector(namespace: Namespace, options: ReflectorOptions): Promise<RemoteReflector> {
  return startRemote(namespace, { name: 'reflector', module: sibling('reflector'), factory: 'openReflector', options });
}
