import { describe, expect, test, vi } from 'vitest';
import type { HostAnswerInit } from '../../../proto/generated/index.ts';
import { describeHostFrame } from '../../../protocols/ipoe/describe.ts';
import { dhcpFrame, HOST_MAC, routerSolicitation, solicit } from '../../../protocols/ipoe/testing/frames.ts';
import { DUAL_STACK, startWorker, type Settings } from '../../sessions/testing/access-link.ts';

const GATEWAY = '100.64.0.1';
const FIRST = '100.65.0.0';
const IPOE = { userName: '{mac}', leaseMs: 600_000, sessionsPerCircuitId: 2 };

function start(settings: Settings = {}) {
  const all = { ...DUAL_STACK, ...settings, ipoe: { ...IPOE, ...settings.ipoe } };
  const { link, worker } = startWorker(all);
  const heard = () => link.toHosts.splice(0).map((frame) => describeHostFrame(frame).replace(/ (xid|lease)=\w+/g, ''));
  let answered = 0;
  /** Sends a frame, gives the balancer's answer to any question about it, and returns what the host hears. */
  async function send(frame: Buffer, answer: HostAnswerInit = { verdict: 'HostStart' }, waitMs = 20) {
    link.toWorkers(frame);
    await link.pass(waitMs);
    const queries = worker.reported('hosts').slice(answered);
    answered += queries.length;
    await worker.order({ hosts: queries.map(({ id }) => ({ id, ...answer })) });
    return heard();
  }
  async function lease(more = {}) {
    const [offer] = await send(dhcpFrame('discover', more));
    const requested = /address=(\S+)/.exec(offer ?? '')?.[1];
    return send(dhcpFrame('request', { requested, server: GATEWAY, ...more }));
  }
  const counters = () => worker.subscribers.counters();
  return { link, worker, all, send, lease, heard, counters };
}

describe('DHCP', () => {
  test('forwards nothing before the request, and holds the acknowledgement until the standby has the lease', async () => {
    const { worker, send, heard } = start();
    expect(await send(dhcpFrame('discover', { circuitId: 'olt7' }))).toEqual([
      `DHCPOFFER address=${FIRST} circuit="olt7"`,
    ]);
    expect(worker.group.entries.size).toBe(0);
    worker.group.receipts = [];
    expect(await send(dhcpFrame('request', { requested: FIRST, server: GATEWAY }))).toEqual([]);
    for (const receipt of worker.group.receipts) receipt(true);
    expect(heard()).toEqual([`DHCPACK address=${FIRST}`]);
    expect([...worker.group.entries.values()]).toMatchObject([{ ipoe: true, ipv4: FIRST, mtu: 1500 }]);
    expect(worker.sessions.needs(true)).toEqual(['ipoe']);
  });

  test.each([
    ['INIT', dhcpFrame('discover'), [`DHCPOFFER address=${FIRST}`]],
    ['INIT-REBOOT', dhcpFrame('request', { requested: FIRST }), [`DHCPACK address=${FIRST}`]],
    ['INIT-REBOOT with another address', dhcpFrame('request', { requested: '100.65.0.9' }), ['DHCPNAK']],
    ['RENEWING or REBINDING', dhcpFrame('request', { ciaddr: FIRST }), [`DHCPACK address=${FIRST}`]],
    ['SELECTING another server', dhcpFrame('request', { requested: FIRST, server: '10.0.0.1' }), []],
    ["SELECTING a sibling's offer", dhcpFrame('request', { requested: '100.66.0.9', server: GATEWAY }), []],
    ['INFORM', dhcpFrame('inform', { ciaddr: FIRST }), [`DHCPACK address=${FIRST}`]],
    ["RELEASE of a neighbour's address", dhcpFrame('release', { ciaddr: '100.65.0.9', server: GATEWAY }), []],
    ['RELEASE from another line', dhcpFrame('release', { ciaddr: FIRST, circuitId: 'olt8' }), []],
    ['INIT on another line', dhcpFrame('discover', { circuitId: 'olt8' }), []],
  ])('keeps the one session of a host in %s', async (_, frame, answer) => {
    const { worker, send, lease, counters } = start();
    await lease({ circuitId: 'olt7' });
    expect(await send(frame)).toEqual(answer);
    expect([worker.sessions.size, counters().logins]).toEqual([1, 1]);
  });

  test.each([
    ['closed_lease_released', dhcpFrame('release', { ciaddr: FIRST, server: GATEWAY })],
    ['closed_address_declined', dhcpFrame('decline', { requested: FIRST, server: GATEWAY })],
  ])('%s', async (counter, frame) => {
    const { worker, send, lease, counters } = start();
    await lease();
    await send(frame);
    expect([counters()[counter], worker.group.addresses.held.size, worker.group.entries.size]).toEqual([1, 0, 0]);
  });

  test('gives a host whose session was lost its address where that is free, and else a NAK', async () => {
    const { send } = start();
    expect(await send(dhcpFrame('request', { ciaddr: '100.65.0.9' }))).toEqual([
      'DHCPACK address=100.65.0.9',
      `ARP Request sender=${GATEWAY} target=100.65.0.9`,
    ]);
    expect(await send(dhcpFrame('request', { ciaddr: '100.65.0.9', mac: HOST_MAC + 1 }))).toEqual(['DHCPNAK']);
  });

  test('frees an offer that is not taken, and a lease that is not renewed', async () => {
    const { link, worker, send, lease, counters } = start({ ppp: { echoIntervalMs: 0 } });
    await lease();
    await send(dhcpFrame('discover', { mac: HOST_MAC + 1 }));
    await link.pass(590_000);
    expect([counters().failed_login_timeout, worker.sessions.size]).toEqual([1, 1]);
    await link.pass(11_000);
    expect([counters().closed_lease_expired, worker.group.addresses.held.size]).toEqual([1, 0]);
  });
});

describe('a new host', () => {
  test.each([
    [{ verdict: 'HostIgnore' }, 0],
    [{ verdict: 'HostCircuitFull' }, 0],
    [{ verdict: 'HostStart', worker: 'worker-2' }, 1],
  ] as const)('is not served here after %j', async (answer, handovers) => {
    const { worker, send } = start();
    expect(await send(dhcpFrame('discover'), answer)).toEqual([]);
    expect([worker.sessions.size, worker.reported('handovers').length]).toEqual([0, handovers]);
  });

  test('is served with no balancer only when it repeats the same message', async () => {
    const { worker, send } = start();
    worker.subscribers.detached();
    expect(await send(dhcpFrame('discover'))).toEqual([]);
    expect(await send(dhcpFrame('request', { requested: '100.66.0.9', server: GATEWAY }))).toEqual([]);
    expect(worker.sessions.size).toBe(0);
    await send(dhcpFrame('discover', { xid: 8 }));
    expect(await send(dhcpFrame('discover', { xid: 8 }))).toEqual([`DHCPOFFER address=${FIRST}`]);
  });

  test('has a session on each VLAN, and a line no more than its share', async () => {
    const { worker, lease, counters } = start();
    for (const vlan of [7, 8]) await lease({ vlans: [0x8100_0000 + vlan] });
    for (const n of [1, 2, 3]) await lease({ mac: HOST_MAC + n, circuitId: 'olt7' });
    expect(worker.subscribers.onlineByAccess()).toEqual({ PPPoE: 0, IPoE: 4 });
    expect(counters().dropped_circuit_full).toBeGreaterThan(0);
  });

  test('that is refused is told to give up its address, and is checked again only after a while', async () => {
    const { link, worker, send } = start({ ipoe: { authenticate: true } });
    const check = vi.spyOn(worker.subscribers.aaa.authenticator, 'authenticate');
    expect(await send(dhcpFrame('request', { requested: FIRST }))).toEqual(['DHCPNAK']);
    await link.pass(28_000);
    await send(dhcpFrame('discover'));
    expect(check).toHaveBeenCalledTimes(1);
    await link.pass(2000);
    await send(dhcpFrame('discover'));
    expect(check).toHaveBeenCalledTimes(2);
  });

  test('whose verdict a move has lost is checked again by the new owner', async () => {
    const { link, worker, all, send, heard } = start({ ipoe: { authenticate: true } });
    vi.spyOn(worker.subscribers.aaa.authenticator, 'authenticate').mockImplementation(() => {});
    await send(dhcpFrame('discover'));
    const next = link.worker(all);
    next.grant({});
    next.moveFrom(worker);
    await link.pass(500);
    expect(heard()).toEqual([`DHCPOFFER address=${FIRST}`]);
  });

  test('gets no session where its name needs a circuit ID that it lacks, or outside ipoe.vlans', async () => {
    const { send, counters } = start({ ipoe: { userName: '{circuitId}', vlans: [{ outerFirst: 0, outerLast: 0 }] } });
    await send(dhcpFrame('discover'));
    await send(dhcpFrame('discover', { circuitId: 'olt7', vlans: [0x8100_0007] }));
    expect(counters()).toMatchObject({ dropped_no_user_name: 1, dropped_ipoe_not_served: 1 });
  });
});

describe('both families', () => {
  test('IPv6 may come first, and the session outlives its IPv4 lease', async () => {
    const { worker, send, lease, counters } = start();
    expect(await send(routerSolicitation(), undefined, 1100)).toContain('ICMPv6 Router-Advertisement');
    await lease({ circuitId: 'olt7' });
    expect([...worker.group.entries.values()]).toMatchObject([{ ipv4: FIRST, prefixes: { length: 2 } }]);
    expect(worker.reported('entries').at(-1)).toMatchObject({ host: { circuitId: 'olt7' } });
    await send(dhcpFrame('release', { ciaddr: FIRST }));
    expect([...worker.group.entries.values()]).toMatchObject([{ ipv4: undefined, prefixes: { length: 2 } }]);
    expect(counters().logins).toBe(1);
  });

  test("a lightweight relay's Interface-Id names the line, and the reply goes back through it", async () => {
    const { link, worker, send } = start({ ipoe: { userName: '{circuitId}' } });
    expect(await send(solicit({ circuitId: 'olt7 1/2' }))).toContain('DHCPv6 Relay-Reply');
    await link.pass(500);
    expect(worker.reported('entries')).toMatchObject([{ user: 'olt7 1/2', delegatedPrefix: '2001:db8:101:100::/56' }]);
  });

  test('a silent host is probed by unicast, in both families once ARP has failed, and then its session ends', async () => {
    const { link, send, lease, counters } = start();
    await lease();
    await send(routerSolicitation());
    await link.pass(125_000);
    expect(new Set(link.toHosts.map((frame) => frame.readUIntBE(0, 6)))).toEqual(new Set([HOST_MAC]));
    const probes = link.toHosts.map(describeHostFrame).filter((line) => !line.includes('Advertisement'));
    expect(probes.map((line) => line.split(' ')[0])).toEqual(['ARP', 'ARP', 'ICMPv6', 'ARP', 'ICMPv6']);
    expect(counters().closed_echo_timeout).toBe(1);
  });
});

test('turning ipoe off ends its sessions, and nothing answers after that', async () => {
  const { link, worker, send, lease, counters } = start();
  await lease();
  worker.configure(DUAL_STACK);
  await link.pass(500);
  expect([counters().closed_line_not_served, await send(dhcpFrame('discover'))]).toEqual([1, []]);
});
