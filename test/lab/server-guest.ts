// A guest that runs this machine's programs on Debian's kernel, which has PPP and may be older than the machine's.
import type { Bridge } from '../../tools/lab/links.ts';
import { quote, startGuest, type Guest, type GuestOptions, type GuestProgram } from './guest.ts';

const MODULES = [
  '9pnet_virtio',
  '9p',
  'veth',
  'sch_ingress',
  'cls_bpf',
  'nf_tables',
  'nft_ct',
  'nft_fib_inet',
  'sch_fq',
  'sch_sfq',
];

/** `qemu` holds more arguments for QEMU. */
export async function startServerGuest(
  access: Bridge,
  qemu: readonly string[] = [],
  options: Omit<GuestOptions, 'qemu'> = {},
): Promise<Guest> {
  const guest = await startGuest(access, {
    memoryMb: 1536,
    ...options,
    modules: [...MODULES, ...(options.modules ?? [])],
    qemu: ['-virtfs', 'local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap', ...qemu],
  });
  await guest.run(`
    mkdir /host
    mount -t 9p -o trans=virtio,ro,cache=loose,msize=512000 host /host
    for folder in proc sys dev run; do mount --bind /$folder /host/$folder; done`);
  return guest;
}

/** Runs a shell script with this machine's programs, under `wrapper` if one is given. */
export function runHostScript(guest: Guest, script: string, wrapper = ''): Promise<string> {
  return guest.run(`chroot /host /usr/bin/env PATH=/usr/sbin:/usr/bin:/sbin:/bin ${wrapper} sh -ec ${quote(script)}`);
}

/** The program sees this machine's files, read-only, and may write under /run. */
export function startHostProgram(guest: Guest, argv: readonly string[]): Promise<GuestProgram> {
  return guest.start(['chroot', '/host', '/usr/bin/env', `PATH=${process.env.PATH}`, 'TMPDIR=/run', ...argv]);
}
