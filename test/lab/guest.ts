// A virtual machine on the access switch, for real clients that need a kernel with PPP.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { formatMac } from '../../protocols/ip/mac.ts';
import { run } from '../../tools/lab/command.ts';
import type { Bridge } from '../../tools/lab/links.ts';
import type { Process } from '../../tools/lab/process.ts';

/** For `describeLab`. */
export const GUEST_PROGRAMS = [
  'qemu-system-x86_64',
  'pppd',
  'dhcpcd',
  'curl',
  'busybox',
  'cpio',
  'depmod',
  'xz',
  'zstd',
];

const BOOT_LIMIT_MS = 180_000;

/** A program that runs in the background of the guest. */
export interface GuestProgram {
  /** What the guest has logged since the program started. */
  log(): string;
  /** Undefined while it runs. */
  exitCode(): number | undefined;
  waitForLog(pattern: RegExp): Promise<RegExpExecArray>;
  /** Waits for the exit code. */
  ended(): Promise<number>;
  stop(signal?: string): Promise<number>;
}

export interface GuestOptions {
  readonly memoryMb?: number;
  /** Kernel modules beyond those that pppd needs. */
  readonly modules?: readonly string[];
  /** A kernel series, such as "6.12". Default: that of Debian's own kernel. */
  readonly linux?: string;
  /** More for the kernel's command line. */
  readonly append?: string;
  /** Another QEMU than the machine's. */
  readonly emulator?: string;
  /** More arguments for QEMU. */
  readonly qemu?: readonly string[];
}

/** QEMU's arguments for a NIC on a bridge's tap. */
export function virtioNic(id: string, tap: string, mac?: string): string[] {
  const netdev = `tap,id=${id},ifname=${tap},script=no,downscript=no,vnet_hdr=off`;
  return ['-netdev', netdev, '-device', `virtio-net-pci,netdev=${id},${mac ? `mac=${mac},` : ''}romfile=`];
}

export class Guest {
  readonly mac = formatMac(0x5254_0000_0000 + randomBytes(3).readUIntBE(0, 3));
  readonly machine: Process;
  readonly #console: string;
  readonly #answers: AsyncIterator<string>;
  #turn: Promise<unknown>;
  #programs = 0;

  constructor(access: Bridge, tap: string, image: string, given: GuestOptions) {
    const { memoryMb = 256, emulator = 'qemu-system-x86_64', append = '', qemu = [] } = given;
    this.#console = access.namespace.lab.logFile('guest');
    const options = {
      accel: 'tcg',
      m: String(memoryMb),
      display: 'none',
      serial: `file:${this.#console}`,
      kernel: join(image, 'vmlinux'),
      initrd: join(image, 'initramfs'),
      // The kernel's test of its timer fails on a busy host.
      append: `console=ttyS0 quiet panic=-1 no_timer_check mitigations=off cryptomgr.notests ${append}`,
    };
    const args = Object.entries(options).flatMap(([name, value]) => [`-${name}`, value]);
    const nic = virtioNic('access', tap, this.mac);
    const argv = [emulator, '-nodefaults', '-no-reboot', ...args, ...nic, ...qemu, '-serial', 'stdio'];
    this.machine = access.namespace.start('qemu', argv, { pipes: true });
    // A guest that has stopped is reported by `attempt`.
    this.machine.child.stdin!.on('error', () => undefined);
    this.#answers = createInterface({ input: this.machine.child.stdout! })[Symbol.asyncIterator]();
    this.#turn = this.#answers.next();
  }

  /** Runs a shell script, after those given earlier, and returns its exit code and output. */
  attempt(script: string): Promise<{ code: number; output: string }> {
    const outcome = this.#turn.then(async () => {
      if (this.machine.running) this.machine.child.stdin!.write(`${Buffer.from(script).toString('base64')}\n`);
      const answer = await this.#answers.next();
      if (answer.done) throw new Error(`the guest has stopped:\n${this.machine.tail(10)}`);
      const [code, output = ''] = answer.value.split(' ');
      return { code: Number(code), output: Buffer.from(output, 'base64').toString() };
    });
    this.#turn = outcome.catch(() => undefined);
    return outcome;
  }

  async run(script: string): Promise<string> {
    const { code, output } = await this.attempt(script);
    if (code !== 0) throw new Error(`in the guest, "${script}" exited with ${code}: ${output}`);
    return output;
  }

  async start(argv: readonly string[]): Promise<GuestProgram> {
    const id = `program${++this.#programs}`;
    const from = readFileSync(this.#console).length;
    const log = () => readFileSync(this.#console).subarray(from).toString().replaceAll('\r', '');
    const exitCode = () => {
      const found = new RegExp(`${id} ended with (\\d+)\n`).exec(log());
      return found ? Number(found[1]) : undefined;
    };
    const ended = async () => {
      await this.machine.waitFor(`${argv[0]} to end`, () => exitCode() !== undefined);
      return exitCode()!;
    };
    await this.run(`
      (set +e; setsid ${argv.map(quote).join(' ')} & echo $! >/run/${id}; wait $!; echo "${id} ended with $?") >/dev/console 2>&1 &
      until [ -s /run/${id} ]; do usleep 10000; done`);
    return {
      log,
      exitCode,
      ended,
      waitForLog: async (pattern) => {
        await this.machine.waitFor(
          `${argv[0]} to log ${pattern}`,
          () => pattern.test(log()) || exitCode() !== undefined,
        );
        const found = pattern.exec(log());
        if (!found) throw new Error(`${argv[0]} ended without logging ${pattern}:\n${log()}`);
        return found;
      },
      stop: async (signal = 'TERM') => {
        if (exitCode() === undefined) await this.attempt(`kill -${signal} $(cat /run/${id})`);
        return ended();
      },
    };
  }
}

export async function startGuest(access: Bridge, options: GuestOptions = {}): Promise<Guest> {
  const linux = options.linux ? ['--linux', options.linux] : [];
  const image = await run([join(import.meta.dirname, 'guest', 'build'), ...linux, ...(options.modules ?? [])], {
    timeoutMs: 600_000,
  });
  const guest = new Guest(access, await access.addTap(), image.trim(), options);
  const watchdog = setTimeout(() => void guest.machine.kill(), BOOT_LIMIT_MS);
  await guest.machine.waitFor('the guest to boot', () => guest.run('echo up')).finally(() => clearTimeout(watchdog));
  return guest;
}

export function quote(word: string): string {
  return `'${word.replaceAll("'", `'\\''`)}'`;
}
