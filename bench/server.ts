// A whole server's worth of sessions, each with its standby copy.
import { userFile } from '../tools/simulator/profile.ts';
import { atLeast, type Row } from './row.ts';
import { inTown } from './town.ts';

const SESSIONS = 256_000;
/** As many as a user file may list. The other sessions share the first name. */
const USERS = 250_000;

export function run(): Promise<Row[]> {
  return inTown({ subscribers: SESSIONS, users: userFile(USERS), workers: 4 }, async (town) => {
    await town.login({ count: USERS });
    await town.login({ count: SESSIONS - USERS, user: 'user0', password: 'secret0' });
    const held = (await town.workers()).reduce((sum, worker) => sum + worker.sessions, 0);
    return [atLeast('Sessions on a server of four workers', held, SESSIONS, '')];
  });
}
