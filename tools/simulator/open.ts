import { PacketSocket } from '../../dataplane/native/packet-socket.ts';
import { Simulator } from './simulator.ts';

/** A storm of 64,000 logins can put this much on its way to us. */
const QUEUE_BYTES = 128 << 20;

export interface SimulatorOptions {
  readonly interface: string;
  /** Two simulators on one access network need ranges that do not overlap. */
  readonly firstMac?: number;
}

/** Needs CAP_NET_RAW. */
export function openSimulator(options: SimulatorOptions): Simulator {
  const socket = new PacketSocket({
    interface: options.interface,
    promiscuous: true,
    queueBytes: QUEUE_BYTES,
    batchesPerTurn: 32,
    onFrame: (frame) => simulator.receive(frame),
  });
  const simulator: Simulator = new Simulator(socket, options.firstMac);
  return simulator;
}
