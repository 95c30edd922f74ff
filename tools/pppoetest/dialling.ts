// Real sessions on the interface under test: dialling them, waiting for them, and always hanging up.
import { randomInt } from 'node:crypto';
import { Failure } from '../../cli/failure.ts';
import { formatDuration } from '../../cli/output/units.ts';
import { buildOnFirstUse } from '../../cli/set-up.ts';
import { openSimulator } from '../simulator/open.ts';
import { DEFAULT_FIRST_MAC, type DialOptions, type Simulator } from '../simulator/simulator.ts';
import type { Summary } from '../simulator/views.ts';
import { Exit } from './exit.ts';
import type { Options } from './options.ts';
import { pause, type Run } from './run.ts';

const BAR_WIDTH = 30;
const MACS_A_RUN = 2 ** 20;

const FAULTS: Record<string, string> = {
  identity_refused: 'login refused: check --user and --password',
  refused: 'service refused',
  no_offer: 'no PADO',
  no_confirmation: 'no PADS',
};

const DHCP_FAULTS: Record<string, string> = { no_offer: 'no DHCPOFFER', no_confirmation: 'no DHCPACK', nak: 'DHCPNAK' };

export function explainFaults(counts: Record<string, number>, access: Options['access'] = 'PPPoE'): string {
  const faults = access === 'IPoE' ? DHCP_FAULTS : FAULTS;
  return Object.entries(counts)
    .map(([reason, count]) => `${count} × ${faults[reason] ?? reason}`)
    .join('; ');
}

/** A refused login is not tried again, so that a wrong password locks no account. */
export function dialOptions(options: Options, count: number): DialOptions & { echoIntervalMs: number } {
  return {
    count,
    perSecond: options.rate,
    access: options.access,
    circuitId: options.circuitId ?? '',
    user: options.user,
    password: options.password,
    authentication: options.auth,
    serviceName: options.service ?? '',
    acName: options.acName ?? '',
    vlans: options.vlan ?? [],
    threeCom: options.threeCom ?? false,
    // Each second, as OpenWrt does, until that would be over 5,000 a second in all.
    echoIntervalMs: Math.max(1000, Math.ceil(count / 5)),
    redial: 'unanswered',
  };
}

function open(name: string): Simulator {
  buildOnFirstUse();
  try {
    // Other MACs on each run, or two runs at once would replace each other's sessions.
    return openSimulator({ interface: name, firstMac: DEFAULT_FIRST_MAC + randomInt(1, 4096) * MACS_A_RUN });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'ENODEV') throw new Failure(`${message}; \`ip link\` lists those that -i can take`, Exit.Usage);
    if (code === 'EPERM')
      throw new Failure('dialling needs a raw socket: run as root, or with CAP_NET_RAW', Exit.Usage);
    throw error;
  }
}

export async function withSubscribers(run: Run, work: (simulator: Simulator) => Promise<void>): Promise<void> {
  const simulator = open(run.options.interface ?? '');
  try {
    await work(simulator);
  } finally {
    run.progress('');
    await simulator.hangUp();
    simulator.close();
  }
}

export function progressBar(done: number, total: number): string {
  const filled = Math.floor((BAR_WIDTH * done) / total);
  return `[${'#'.repeat(filled)}${'.'.repeat(BAR_WIDTH - filled)}] ${done}/${total}`;
}

/** Waits until nobody dials, or nothing has happened for --timeout. Throws if no server ever gave a verdict. */
export async function awaitLogins(run: Run, simulator: Simulator): Promise<Summary> {
  const { timeout, interface: name, access } = run.options;
  const suspects = access === 'IPoE' ? '--vlan, and whether the hosts are refused' : '--vlan, --service and --ac-name';
  const began = performance.now();
  let [settled, movedAt] = [-1, began];
  for (;;) {
    const summary = simulator.summary();
    const { subscribers, dialling, up, failures, offered } = summary;
    const now = performance.now();
    if (subscribers - dialling !== settled) [settled, movedAt] = [subscribers - dialling, now];
    run.progress(
      dialling > 0 ? `${progressBar(settled, subscribers)}  ${up} up  ${formatDuration((now - began) / 1000)}` : '',
    );
    const stalled = now - movedAt > timeout;
    if (!offered && (stalled || failures.no_offer)) {
      throw new Failure(`no ${access} server answers on ${name}. Check the link, ${suspects}.`, Exit.Unreachable);
    }
    if (stalled && settled === 0) {
      throw new Failure(
        `${access === 'IPoE' ? 'an' : 'a'} ${access} server answers on ${name}, but no login ended in ${timeout / 1000} s`,
        Exit.Timeout,
      );
    }
    if (dialling === 0 || stalled) return summary;
    await pause(run);
  }
}
