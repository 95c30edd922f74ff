// BNG Blaster, a client that owes nothing to either server.
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import type { Namespace } from '../tools/lab/namespace.ts';

/** One account for all, as accel-ppp reads its user file from the top at every login. */
export const ACCOUNT = { user: 'subscriber', password: 'secret' } as const;

const LOGINS_IN_FLIGHT = 100;
const DIAL_TIMEOUT_MS = 5 * 60_000;

interface Counters {
  readonly 'sessions-established': number;
  readonly 'sessions-flapped': number;
  /** Milliseconds from the first PADI to the last session coming up. */
  readonly 'setup-time': number;
}

/** Returns once every session is up, and leaves them up. */
export async function blast(subscribers: Namespace, count: number): Promise<{ seconds: number; dropped: number }> {
  const folder = subscribers.lab.folder('bngblaster');
  const [file, socket] = [join(folder, 'config.json'), join(folder, 'control')];
  const config = {
    interfaces: {
      'io-mode': 'raw',
      // Without it, the 254th subscriber has the access switch's own MAC.
      'mac-modifier': 1,
      access: [{ interface: 'eth0', type: 'pppoe', 'vlan-mode': 'N:1' }],
    },
    sessions: { count, 'max-outstanding': LOGINS_IN_FLIGHT, 'start-rate': 10_000, reconnect: true },
    ppp: {
      authentication: { username: ACCOUNT.user, password: ACCOUNT.password, protocol: 'CHAP' },
      // With the default of 5 s, waiting to repeat a request would set the pace, and not the server.
      lcp: { 'conf-request-timeout': 1, 'conf-request-retry': 60 },
      ipcp: { 'conf-request-timeout': 1, 'conf-request-retry': 60 },
      ip6cp: { enable: false },
    },
    dhcpv6: { enable: false },
  };
  writeFileSync(file, JSON.stringify(config));
  const blaster = subscribers.start('bngblaster', ['bngblaster', '-C', file, '-S', socket]);
  const allUp = async (): Promise<Counters | undefined> => {
    const control = connect(socket).end(JSON.stringify({ command: 'session-counters' }));
    const { 'session-counters': counters } = (await json(control)) as { 'session-counters': Counters };
    return counters['sessions-established'] === count ? counters : undefined;
  };
  const counters = await blaster.waitFor(`${count} sessions`, allUp, { intervalMs: 200, timeoutMs: DIAL_TIMEOUT_MS });
  return { seconds: counters['setup-time'] / 1000, dropped: counters['sessions-flapped'] };
}
