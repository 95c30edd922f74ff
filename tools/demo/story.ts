import { total } from '../../cli/admin/fleet.ts';
import type { Manifest } from '../lab/gateway.ts';
import { userFile } from '../simulator/profile.ts';
import type { TrafficReport } from '../simulator/traffic.ts';
import type { Snapshot } from './panel.ts';
import type { Stage } from './stage.ts';

const RESIDENTS = 200;
const VISITORS = 400;
const FEWEST_WORKERS = 2;
const MOST_WORKERS = 4;

/** These subscribers give up after five silent seconds, as OpenWrt does. */
const IMPATIENT = { echoIntervalMs: 1000, echoFailures: 5 };

export const MANIFEST: Manifest = {
  users: userFile(RESIDENTS + VISITORS),
  server: { ppp: { echo: { interval: '5s' } }, ipoe: { authentication: 'None', leaseTime: '30s' } },
  pool: {
    replicas: FEWEST_WORKERS,
    governor: {
      enabled: true,
      minWorkers: FEWEST_WORKERS,
      maxWorkers: MOST_WORKERS,
      sessionsPerWorker: 160,
      // Sessions alone decide, whatever else this machine is busy with.
      cpuThreshold: 100,
      cpuLowThreshold: 99,
      scaleUpInterval: '1s',
      scaleDownInterval: '1s',
    },
    drain: { timeout: '2s' },
  },
};

/** So many workers serve so many sessions, evenly enough, and each session has a standby copy. */
function settled(workerCount: number, sessionCount: number): (snapshot: Snapshot) => boolean {
  const mean = sessionCount / workerCount;
  return ({ workers, online }) =>
    online === sessionCount &&
    workers.length === workerCount &&
    total(workers, 'sessions') === sessionCount &&
    workers.every(
      ({ state, serving, unprotectedGroups, sessions }) =>
        state === 'ACTIVE' && serving && unprotectedGroups === 0 && Math.abs(sessions - mean) <= mean * 0.25,
    );
}

function describeTraffic({ sent, received, longestGapMs }: TrafficReport): string {
  const gap = received < sent ? `; the longest gap was ${Math.round(longestGapMs)} ms` : '';
  return `traffic: ${received} of ${sent} packets came back${gap}`;
}

export async function tellStory(stage: Stage): Promise<void> {
  const { subscribers } = stage;
  const arrive = async (count: number): Promise<number[]> => [
    ...(await subscribers.dial({ count: count / 2, perSecond: 50, ...IMPATIENT })),
    ...(await subscribers.dial({ count: count / 2, perSecond: 50, access: 'IPoE' })),
  ];
  async function act(
    senders: readonly number[],
    end: ReturnType<typeof settled>,
    event: () => Promise<unknown>,
  ): Promise<Snapshot> {
    const report = await stage.withTraffic(senders, async () => {
      await event();
      await stage.until('the workers to settle', end);
    });
    stage.note(describeTraffic(report));
    const snapshot = await stage.until('the workers to settle', end);
    stage.keep(snapshot);
    return snapshot;
  }

  stage.heading(
    `1. ${RESIDENTS} subscribers join ${FEWEST_WORKERS} workers by PPPoE or DHCP, and send traffic through XDP`,
  );
  const residents = await arrive(RESIDENTS);
  const quiet = settled(FEWEST_WORKERS, RESIDENTS);
  await act(residents, quiet, () =>
    stage.until('traffic', ({ workers }) => workers.every(({ bytesOut }) => bytesOut > 1_000_000)),
  );

  stage.heading(`2. ${VISITORS} more dial in. The governor adds workers, and live sessions move to them`);
  const visitors = await arrive(VISITORS);
  const everyone = [...residents, ...visitors];
  const busy = settled(MOST_WORKERS, everyone.length);
  const { workers } = await act(everyone, busy, () =>
    stage.until('the logins', ({ online }) => online === everyone.length),
  );

  const victim = workers.reduce((busiest, worker) => (worker.sessions > busiest.sessions ? worker : busiest));
  stage.heading(`3. kill -9 ${victim.name}. Standbys take over its ${victim.sessions} sessions, and it is replaced`);
  await act(everyone, busy, () => {
    process.kill(victim.pid, 'SIGKILL');
    return stage.until('a replacement', (now) => now.workers.every(({ pid }) => pid !== victim.pid));
  });

  stage.heading(`4. Those ${VISITORS} hang up. The governor drains workers, moving whoever is still online`);
  await act(residents, quiet, () => subscribers.hangUp(visitors, 'orderly'));
}
