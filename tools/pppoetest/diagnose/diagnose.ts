import type { Admin } from '../admin.ts';
import type { Run } from '../run.ts';
import { ERROR_WINDOW_MS, healthOf } from './health.ts';
import {
  affinitySection,
  balanceSection,
  headline,
  healthSection,
  overviewSection,
  workersSection,
} from './sections.ts';

/** One look at the gateway, through calls that change nothing. */
export async function diagnose({ options, emit }: Run, admin: Admin): Promise<void> {
  const fleet = await admin.fleet();
  const [affinity, attempts] = await Promise.all([admin.affinity(), admin.attempts(Date.now() - ERROR_WINDOW_MS)]);
  const health = healthOf({ fleet, affinity, attempts, unspread: await admin.unspread(fleet) }, options);
  const asked = [
    ...(options.showWorkers ? [workersSection(fleet)] : []),
    ...(options.checkBalance ? [balanceSection(fleet, options)] : []),
    ...(options.checkAffinity ? [affinitySection(affinity)] : []),
    ...(options.healthScore ? [healthSection(health)] : []),
  ];
  await emit(headline(fleet, health));
  for (const section of asked.length > 0 ? asked : [overviewSection(admin.description, fleet, health)]) {
    await emit(section);
  }
}
