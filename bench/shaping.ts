// Shaping beside CAKE, our policer and HTB, in a guest whose clock counts instructions. shaping-guest.ts runs there.
import { join } from 'node:path';
import { startHostProgram, startServerGuest } from '../test/lab/server-guest.ts';
import { createAccessNetwork } from '../tools/lab/site.ts';
import { inLab } from './in-lab.ts';
import type { Row } from './row.ts';

const MODULES = ['sch_cake', 'sch_netem', 'sch_htb', 'sch_fq_codel', 'cls_flow', 'tcp_bbr'];
const PATIENCE_MS = 40 * 60_000;

export function run(): Promise<Row[]> {
  return inLab(async (lab) => {
    const { access } = await createAccessNetwork(lab);
    const guest = await startServerGuest(access, ['-icount', 'shift=0,sleep=off'], {
      modules: MODULES,
      memoryMb: 3072,
    });
    await guest.run('mount -t bpf bpf /host/sys/fs/bpf');
    const program = await startHostProgram(guest, [process.execPath, join(import.meta.dirname, 'shaping-guest.ts')]);
    await guest.machine.waitFor('the measurements', () => program.exitCode() !== undefined, { timeoutMs: PATIENCE_MS });
    if (program.exitCode() !== 0) throw new Error(program.log().slice(-3000));
    return [...program.log().matchAll(/^row (.*)$/gm)].map(([, row]) => JSON.parse(row!) as Row);
  });
}
