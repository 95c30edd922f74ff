// accel-ppp and kube-bng, each alone in the same emulated guest, dialled by the same client.
// Emulation slows both many times over, and a run is short, so it includes the warm-up of our compiler and heap.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../proto/package-root.ts';
import { GUEST_PROGRAMS, type Guest } from '../test/lab/guest.ts';
import { startHostProgram, startServerGuest } from '../test/lab/server-guest.ts';
import { run as runCommand } from '../tools/lab/command.ts';
import { manifestYaml } from '../tools/lab/gateway.ts';
import { missingForLab } from '../tools/lab/lab.ts';
import { createAccessNetwork } from '../tools/lab/site.ts';
import { waitFor } from '../tools/lab/wait.ts';
import { inLab } from './in-lab.ts';
import { ACCOUNT, blast } from './peer-client.ts';
import { cpuSeconds } from './process-use.ts';
import { reported, type Row } from './row.ts';

const SESSIONS = 4000;
const START_TIMEOUT_MS = 300_000;

/** Starts a server on eth0 with CHAP, a local user and one IPv4 pool, and returns once it serves. */
type Start = (guest: Guest, folder: string) => Promise<void>;

const startAccel: Start = async (guest, folder) => {
  const [file, secrets] = [join(folder, 'accel-ppp.conf'), join(folder, 'chap-secrets')];
  const sections = {
    modules: ['pppoe', 'auth_chap_md5', 'chap-secrets', 'ippool'],
    ppp: ['ipv4=require', 'ipv6=deny', 'ccp=0', 'lcp-echo-interval=30', 'lcp-echo-failure=3'],
    pppoe: ['interface=eth0'],
    'chap-secrets': [`chap-secrets=${secrets}`],
    'ip-pool': ['gw-ip-address=100.64.0.1', '100.65.0.0/16'],
    cli: ['tcp=127.0.0.1:2001'],
  };
  writeFileSync(secrets, `${ACCOUNT.user} * ${ACCOUNT.password} *\n`);
  writeFileSync(
    file,
    Object.entries(sections)
      .map(([name, lines]) => `[${name}]\n${lines.join('\n')}\n`)
      .join(''),
  );
  await startHostProgram(guest, ['prlimit', '--nofile=65536', 'accel-pppd', '-c', file]);
  const serves = async (): Promise<boolean> =>
    (await (await startHostProgram(guest, ['accel-cmd', 'pppoe', 'interface', 'show'])).ended()) === 0;
  await waitFor('accel-ppp to serve', serves, { timeoutMs: START_TIMEOUT_MS });
};

/** Those that bin/bng runs Node with. */
function nodeFlags(): string[] {
  return /node (--.*) "\$main"/.exec(readFileSync(join(packageRoot, 'bin', 'bng'), 'utf8'))![1]!.split(' ');
}

/**
 * One worker, so no standby copy, which accel-ppp has no match for either. Two would take each other's groups over
 * whenever emulation stalled one. It runs the compiled form, as the image does: stripping types here takes minutes.
 */
const startOurs: Start = async (guest, folder) => {
  const file = join(folder, 'gateway.yaml');
  const pool = { interfaces: { access: 'eth0' }, replicas: 1 };
  writeFileSync(file, manifestYaml({ users: `${ACCOUNT.user} ${ACCOUNT.password}\n`, pool }));
  await runCommand(['npm', '--prefix', packageRoot, 'run', 'compile'], { timeoutMs: START_TIMEOUT_MS });
  const main = join(packageRoot, 'dist', 'cli', 'main.js');
  const server = await startHostProgram(guest, [
    process.execPath,
    ...nodeFlags(),
    main,
    'serve',
    '-f',
    file,
    '--state-dir',
    '/run/bng',
  ]);
  const serves = (): boolean => server.log().includes('"reason":"Serving"');
  await waitFor('kube-bng to serve', serves, { timeoutMs: START_TIMEOUT_MS });
};

interface GuestUse {
  /** What no program could have without swapping: the kernel's share too, and no page cache. */
  readonly bytes: number;
  /** The emulator's. The guest's own clock would also count the time that it waited for a busy machine. */
  readonly cpuSeconds: number;
}

async function useOf(guest: Guest): Promise<GuestUse> {
  const text = await guest.run('cat /proc/meminfo');
  const kilobytes = (name: string): number => Number(new RegExp(`^${name}: +(\\d+)`, 'm').exec(text)?.[1]);
  const used = kilobytes('MemTotal') - kilobytes('MemFree') - kilobytes('Cached') + kilobytes('Shmem');
  return { bytes: used * 1024, cpuSeconds: cpuSeconds([guest.machine.child.pid!]) };
}

function measure(start: Start): Promise<Record<keyof typeof FIGURES, number>> {
  return inLab(async (lab) => {
    const { access, subscribers } = await createAccessNetwork(lab);
    const guest = await startServerGuest(access);
    const empty = await useOf(guest);
    await start(guest, lab.folder('server'));
    const idle = await useOf(guest);
    const { seconds, dropped } = await blast(subscribers, SESSIONS);
    const full = await useOf(guest);
    if (dropped > 0) throw new Error(`${dropped} sessions dropped while the rest were dialling`);
    return {
      rate: SESSIONS / seconds,
      cpuRate: SESSIONS / (full.cpuSeconds - idle.cpuSeconds),
      growth: (full.bytes - idle.bytes) / SESSIONS / 1000,
      footprint: (full.bytes - empty.bytes) / 1e6,
    };
  });
}

const FIGURES = {
  rate: ['logins', 'a second'],
  cpuRate: ['logins', 'a second of guest CPU'],
  growth: ['memory added by a session', 'kB'],
  footprint: [`all memory at ${SESSIONS} sessions`, 'MB'],
} as const;

export async function run(): Promise<Row[]> {
  const absent = missingForLab(['accel-pppd', 'accel-cmd', 'bngblaster', ...GUEST_PROGRAMS]);
  if (absent.length > 0) return [{ what: 'Beside accel-ppp', measured: `NOT RUN: no ${absent.join(', ')} on PATH` }];
  const theirs = await measure(startAccel);
  const ours = await measure(startOurs);
  return (Object.keys(FIGURES) as (keyof typeof FIGURES)[]).flatMap((figure) => {
    const [what, unit] = FIGURES[figure];
    return [
      reported(`accel-ppp: ${what}`, theirs[figure], unit),
      reported(`kube-bng: ${what}`, ours[figure], unit),
      reported('  kube-bng over accel-ppp', ours[figure] / theirs[figure], 'x'),
    ];
  });
}
