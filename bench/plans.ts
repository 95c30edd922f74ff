// One real TCP flow through the policers, each way, at three speed plans.
import { measureFlow } from '../test/lab/forwarding/flow.ts';
import { startHome } from '../test/lab/forwarding/programs.ts';
import { startForwarder, subscriber } from '../test/lab/forwarding/rig.ts';
import { missingForLab } from '../tools/lab/lab.ts';
import { createSite } from '../tools/lab/site.ts';
import { inLab } from './in-lab.ts';
import { reported, type Row } from './row.ts';

const PLANS_MBIT = [10, 100, 500];
const SECONDS = 10;

export async function run(): Promise<Row[]> {
  if (missingForLab(['clang', 'iperf3']).length > 0)
    throw new Error('it needs clang and iperf3; run "scripts/setup wire" as root');
  return inLab(async (lab) => {
    const site = await createSite(lab);
    const forwarder = await startForwarder(site.gateway);
    await forwarder.serve([subscriber(1)]);
    const home = await startHome(site, subscriber(1));
    const rows: Row[] = [];
    for (const plan of PLANS_MBIT) {
      await forwarder.group().setSession(subscriber(1, { upload: plan * 1e6, download: plan * 1e6 }));
      for (const direction of ['download', 'upload'] as const) {
        const { bytes, seconds } = await measureFlow(home, site.internet, direction, SECONDS);
        const percent = (100 * 8 * bytes) / seconds / (plan * 1e6);
        const row = reported(`${plan} Mbit/s ${direction}: TCP payload over ${SECONDS} s`, percent, '% of the plan');
        rows.push({ ...row, target: '90 to 105', met: percent >= 90 && percent <= 105 });
      }
    }
    return rows;
  });
}
