// What must hold after every fault, and after the last.
import { expect } from 'vitest';
import { formatMac } from '../../protocols/ip/mac.ts';
import { CONNECTIONS, type Town } from './town.ts';

/** Such a node gets no groups for ten seconds. The next fault does not wait for that. */
export const ON_PROBATION = /^its way out has only just come back$/;

const eventually = (message: string) => ({ message, timeout: 60_000, interval: 250 });

/** Those of everybody who never hangs up. */
export async function lastingSessions({ gateway, simulator, numbers }: Town) {
  const restless = new Set((await simulator.list(numbers.restless)).map(({ mac }) => mac));
  return (await gateway.sessions())
    .map(({ mac, group, sessionId, ipv4, ipv6Prefix, publicAddress, publicPorts, filter }) =>
      [formatMac(mac), group, sessionId, ipv4, ipv6Prefix, publicAddress, publicPorts, filter].join(' '),
    )
    .filter((line) => !restless.has(line.split(' ')[0]))
    .toSorted();
}

const repeated = (values: string[]) => values.filter((value, at) => value && values.indexOf(value) !== at);

export async function expectUnharmed(town: Town, lasting: string[]) {
  const { site, gateway, simulator, server, numbers } = town;
  await Promise.all([site.peered(), gateway.settled(ON_PROBATION)]);
  const before = await simulator.list(numbers.busy);
  await server.askAll();

  // A router whose last Ack of a login is lost gets the request again, and negotiates IPCP anew: RFC 1661 section 4.1.
  const { renegotiated: _, ...dropReasons } = (await simulator.settle()).dropReasons;
  const routers = await simulator.list();
  const disturbed = routers.filter(({ n, drops }) => drops > 0 && !numbers.restless.includes(n));
  expect({ dropReasons, disturbed }, 'sessions that were dropped').toEqual({ dropReasons: {}, disturbed: [] });
  await expect.poll(() => lastingSessions(town), eventually('the sessions')).toEqual(lasting);
  expect(repeated(routers.map(({ ipv4 }) => ipv4)), 'addresses that two routers have').toEqual([]);
  const addresses = (await gateway.sessions()).map(({ ipv4 }) => ipv4);
  expect(repeated(addresses), 'addresses that two sessions have').toEqual([]);

  const unanswered = async () =>
    (await simulator.list(numbers.busy)).filter(({ replies }, at) => replies === before[at].replies);
  await expect.poll(unanswered, eventually('subscribers with no traffic')).toEqual([]);
  const leaking = (await simulator.list(numbers.unpaid)).filter(({ replies }) => replies > 0);
  expect(leaking, 'subscribers that passed their filter').toEqual([]);
  await expect
    .poll(() => server.state(), eventually('the TCP connections'))
    .toMatchObject({ connections: CONNECTIONS, answers: CONNECTIONS, broken: 0 });
}

/** Ends every session, and returns how many RADIUS has heard of. */
export async function expectAccountsClosed({ simulator, hosts, radius }: Town) {
  await simulator.stopTraffic();
  await simulator.hangUp();
  const staying = new Set(hosts.map(({ mac }) => mac.replaceAll(/\W/g, '')));
  const accounts = () => [...Map.groupBy(radius.accounting({}), (record) => record['Acct-Session-Id']).values()];
  const open = () =>
    accounts()
      .filter(([first]) => first['User-Name'] && !staying.has(first['User-Name'].replaceAll(/\W/g, '').toLowerCase()))
      .filter((records) => records.at(-1)!['Acct-Status-Type'] !== 'Stop');
  await expect.poll(open, { ...eventually('accounts with no Stop at their end'), interval: 1000 }).toEqual([]);
  const started = accounts().filter((records) => records.some((record) => record['Acct-Status-Type'] === 'Start'));
  const { logins, drops } = await simulator.summary();
  expect(started.length, 'accounts with a Start').toBeGreaterThanOrEqual(logins - drops);
  return started.length;
}
