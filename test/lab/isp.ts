// `bng serve` with FreeRADIUS on its node's loopback, and a simulator on its access link.
import { serve, type Gateway, type Manifest, type ServeOptions, type SessionRow } from '../../tools/lab/gateway.ts';
import type { Site } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startSimulator } from '../../tools/simulator/remote.ts';
import type { DialOptions } from '../../tools/simulator/simulator.ts';
import { RADIUS_SECRETS, startFreeRadius, type FreeRadius } from './freeradius.ts';
import { httpGet } from './observers.ts';

export const METRICS_ADDRESS = '127.0.0.1:9300';

export interface IspOptions extends Pick<Manifest, 'server' | 'pool'> {
  /** FreeRADIUS's users. The simulator's password is "wonder". */
  readonly users: string;
  /** A ppp.secret file, which is asked first. */
  readonly localUsers?: string;
  /** More of `aaa`. */
  readonly aaa?: Record<string, unknown>;
  /** More of `aaa.radius`. */
  readonly radius?: Record<string, unknown>;
  readonly env?: ServeOptions['env'];
}

export interface SessionDetail extends SessionRow {
  readonly accountingId: string;
  readonly download: number | null;
  readonly upload: number | null;
  readonly expiresAt: string | null;
  readonly moves: { cause: string }[];
}

export type Isp = Awaited<ReturnType<typeof startIsp>>;

export async function startIsp(site: Site, options: IspOptions) {
  const radius = await startFreeRadius(site.gateway, { users: options.users });
  const local = options.localUsers && { secretRef: { name: 'subscribers', key: 'ppp.secret' } };
  const manifest = (changes: Record<string, unknown> = {}): Manifest => ({
    server: {
      aaa: { ...options.aaa, local, radius: { servers: [radius.server], ...options.radius, ...changes } },
      ...options.server,
    },
    pool: options.pool,
    users: options.localUsers,
    secrets: RADIUS_SECRETS,
  });
  const [gateway, simulator] = await Promise.all([
    serve(site.gateway, manifest(), { args: ['--metrics-address', METRICS_ADDRESS], env: options.env }),
    startSimulator(site.subscribers),
  ]);
  /** Has each subscriber try once, and returns them as they ended up. */
  const attempt = async (user: string, more: Partial<DialOptions> = {}) => {
    const numbers = await simulator.dial({ count: 1, user, password: 'wonder', redial: false, ...more });
    await simulator.settle(120_000);
    return simulator.list(numbers);
  };
  return {
    site,
    radius,
    gateway,
    simulator,
    /** Reloads with these fields of `aaa.radius` changed. */
    reload: (changes?: Record<string, unknown>) => gateway.reload(manifest(changes)),
    /** Reloads with these fields of the server's spec changed. */
    edit: (changes: Record<string, unknown>) =>
      gateway.reload({ ...manifest(), server: { ...manifest().server, ...changes } }),
    attempt,
    /** For logins that must succeed. One in progress is lost if a starved worker is failed over, so it is tried again. */
    async dial(user: string, more?: Partial<DialOptions>) {
      const numbers = (await attempt(user, more)).map(({ n }) => n);
      await waitFor(`${user} to log in`, async () => {
        const failed = (await simulator.list(numbers)).filter(({ logins }) => logins === 0);
        if (failed.length === 0) return true;
        await simulator.redial(failed.map(({ n }) => n));
        await simulator.settle();
        throw new Error(failed[0].lastFault);
      });
      return simulator.list(numbers);
    },
    show: (user: string) => showSession(gateway, user),
    record: (user: string, status: string) => awaitRecord(radius, user, status),
    metric: (series: RegExp) => sumOfSeries(site, series),
  };
}

async function showSession(gateway: Gateway, user: string): Promise<SessionDetail> {
  return waitFor(
    `${user}'s session`,
    async () => (await gateway.json<SessionDetail[]>('sessions', 'show', '--user', user))[0],
  );
}

function awaitRecord(radius: FreeRadius, user: string, status: string) {
  return waitFor(`${user}'s ${status}`, () =>
    radius.accounting({ 'User-Name': user, 'Acct-Status-Type': status }).at(-1),
  );
}

export function scrape(site: Site): Promise<string> {
  return httpGet(site.gateway, `http://${METRICS_ADDRESS}/metrics`);
}

async function sumOfSeries(site: Site, series: RegExp): Promise<number> {
  const lines = (await scrape(site)).split('\n').filter((line) => !line.startsWith('#') && series.test(line));
  return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}
