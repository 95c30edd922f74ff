// Complete CHAP logins for each second of CPU. Both workers are charged, so the standby's work counts too.
import { RADIUS_SECRETS, radiusUser, startFreeRadius } from '../test/lab/freeradius.ts';
import type { Site } from '../tools/lab/site.ts';
import { atLeast, reported, type Row } from './row.ts';
import { inTown, type Town, type TownPlan } from './town.ts';

const LOGINS = 64_000;
/** A new worker spends about a second compiling its code during these. */
const FIRST_LOGINS = 16_000;
/** With so few at once the workers often wait, and fewer logins share the cost of each round. */
const TRICKLE = { count: 16_000, inFlight: 512 };
const SUBSCRIBERS = LOGINS + TRICKLE.count;
const UNIT = 'a second of worker CPU';

async function measure(town: Town, what: string, target: number, password: string): Promise<Row[]> {
  const cold = await town.login({ count: FIRST_LOGINS, password });
  const warm = await town.login({ count: LOGINS - FIRST_LOGINS, password });
  const slow = await town.login({ ...TRICKLE, password });
  return [
    reported(`${what}: the first 16,000 of new workers`, 1 / cold, UNIT),
    atLeast(`${what}: the next 48,000`, 1 / warm, target, UNIT),
    reported(`${what}: 16,000 more, only 512 at a time`, 1 / slow, UNIT),
  ];
}

export async function withRadius(site: Site): Promise<Partial<TownPlan>> {
  const users = radiusUser('DEFAULT', 'wonder', 'Mikrotik-Rate-Limit = "20M/100M"', 'Class = "residential"');
  const { server } = await startFreeRadius(site.gateway, { users, record: false });
  return { secrets: RADIUS_SECRETS, server: { aaa: { radius: { servers: [server] } } } };
}

export async function run(): Promise<Row[]> {
  const local = await inTown({ subscribers: SUBSCRIBERS }, (town) => measure(town, 'Local users', 10_000, 'secret{n}'));
  const radius = await inTown(
    async (site) => ({ ...(await withRadius(site)), subscribers: SUBSCRIBERS }),
    (town) => measure(town, 'FreeRADIUS with accounting', 4000, 'wonder'),
  );
  return [...local, ...radius];
}
