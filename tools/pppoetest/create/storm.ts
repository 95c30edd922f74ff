import { facts } from '../../../cli/output/table.ts';
import { oneDecimal } from '../../../cli/output/units.ts';
import type { Profile } from '../../simulator/profile.ts';
import type { Summary } from '../../simulator/views.ts';
import { explainFaults } from '../dialling.ts';
import { type Check, check, type Section, testSection } from '../report.ts';

export function everyoneIsUp(
  { subscribers, up, dialling, failures, dropReasons }: Summary,
  access?: Profile['access'],
): Check {
  const why = explainFaults(
    { ...failures, ...dropReasons, ...(dialling > 0 && { 'still dialling': dialling }) },
    access,
  );
  return check(`All ${subscribers} sessions logged in`, up === subscribers, `${up} did; ${why}`);
}

export function stormSection(summary: Summary, access?: Profile['access']): Section {
  const { subscribers, up, logins, loginMs, loginSpanMs } = summary;
  const rate = loginSpanMs > 0 ? oneDecimal((1000 * logins) / loginSpanMs) : 0;
  const [p50, p90, p99, max] = [loginMs.p50, loginMs.p90, loginMs.p99, loginMs.max].map(oneDecimal);
  const seconds = Math.round(loginSpanMs) / 1000;
  return testSection(
    'storm',
    'Login Storm',
    facts([
      ['Sessions', `${up} of ${subscribers} up in ${seconds} s`],
      ['Rate', `${rate} logins/s`],
      ['Latency', logins > 0 ? `p50 ${p50} ms, p90 ${p90} ms, p99 ${p99} ms, max ${max} ms` : ''],
    ]),
    {
      dialled: subscribers,
      established: up,
      failed: subscribers - up,
      seconds,
      logins_per_second: rate,
      latency_p50_ms: p50,
      latency_p90_ms: p90,
      latency_p99_ms: p99,
      latency_max_ms: max,
    },
    [everyoneIsUp(summary, access)],
  );
}
