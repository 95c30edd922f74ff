import type { Namespace } from '../../../tools/lab/namespace.ts';
import { INTERNET } from '../../../tools/lab/site.ts';

/** Runs one CUBIC flow with iperf3, and gives what its receiver got. */
export async function measureFlow(
  home: Namespace,
  internet: Namespace,
  direction: 'download' | 'upload',
  seconds: number,
  address: string = INTERNET.ipv4,
): Promise<{ bytes: number; seconds: number }> {
  const server = internet.start('iperf3', ['iperf3', '--server', '--one-off', '--forceflush']);
  await server.waitForOutput(/Server listening/);
  const options = [
    '--json',
    '--congestion',
    'cubic',
    '--time',
    String(seconds),
    ...(direction === 'download' ? ['--reverse'] : []),
  ];
  const report = JSON.parse(await home.run(['iperf3', '--client', address, ...options])) as {
    error?: string;
    end: { sum_received: { bytes: number; seconds: number } };
  };
  await server.kill();
  if (report.error) throw new Error(`iperf3: ${report.error}`);
  return report.end.sum_received;
}
