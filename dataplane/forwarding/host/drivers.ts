// What particular NIC drivers need, by their sources in Linux 6.12. docs/network.md tells which have been run.
import type { Logger } from '../../../telemetry/log.ts';
import { listCores } from '../../native/cores.ts';
import { activePrivateFlags, driverOf, transmitQueues, turnOffPrivateFlag } from '../../native/features.ts';
import type { Link } from '../../native/links.ts';

/** These drop frames that come *from* a MAC in their filter, and so a rival owner's beacons. */
const PRUNE_BY_SOURCE = ['i40e', 'ice'];
/** These send a redirected frame on the queue with its core's number, and drop it if there is none. */
const QUEUE_FOR_EACH_CORE = ['i40e', 'mlx5_core'];
/** Above this MTU, mlx5's striding receive queue shows XDP none of a frame's headers. */
const MLX5 = { largestLinearMtu: 3498, flag: 'rx_striding_rq' };

export function prunesBySource(port: Link): boolean {
  return PRUNE_BY_SOURCE.includes(driverOf(port.name));
}

export function showHeaders(port: Link, log: Logger): void {
  if (port.mtu <= MLX5.largestLinearMtu || driverOf(port.name) !== 'mlx5_core') return;
  if (!activePrivateFlags(port.index).includes(MLX5.flag)) return;
  try {
    turnOffPrivateFlag(port.index, MLX5.flag);
  } catch (cause) {
    const advice = `run "ethtool --set-priv-flags ${port.name} ${MLX5.flag} off", or lower the MTU to ${MLX5.largestLinearMtu}`;
    throw new Error(`${port.name} hides the headers of frames from XDP at MTU ${port.mtu}; ${advice}`, { cause });
  }
  log.info({ interface: port.name, flag: MLX5.flag }, "turned a driver's flag off");
}

export interface QueueShortage {
  readonly queues: number;
  readonly text: string;
  /** Whether frames are lost for it. Other drivers let cores share a queue. */
  readonly drops: boolean;
}

export function describeShortage(
  name: string,
  driver: string,
  queues: number,
  cores: number,
): QueueShortage | undefined {
  if (queues === 0 || queues >= cores) return undefined;
  const drops = QUEUE_FOR_EACH_CORE.includes(driver);
  const effect = drops
    ? `and ${driver} drops what the other CPUs redirect to it; run "ethtool -L ${name} combined ${cores}", or keep all ports' interrupts on the CPUs below ${queues}`
    : `so CPUs share them; "ethtool -l ${name}" shows whether it can have more`;
  return {
    queues,
    drops,
    text: `${name} has ${queues} ${queues === 1 ? 'queue' : 'queues'} for ${cores} CPUs, ${effect}`,
  };
}

export function queueShortage(port: Link): QueueShortage | undefined {
  if (port.kind !== '' || port.xdpMode !== 'Native') return undefined;
  const cores = Math.max(...listCores('online')) + 1;
  return describeShortage(port.name, driverOf(port.name), transmitQueues(port.index), cores);
}
