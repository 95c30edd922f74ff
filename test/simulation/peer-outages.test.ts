// Every kind of client against every kind of absent peer, on real sockets. Only the timers are virtual.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createConnection, createServer, type AddressInfo, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { queryObjects } from 'node:v8';
import { Worker } from 'node:worker_threads';
import { Channel } from '@grpc/grpc-js';
import { afterEach, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { dialUdp } from '../../dataplane/aaa/udp-port.ts';
import { dialPeer } from '../../dataplane/worker/peer-transport.ts';
import { renewAuthorities, renewCertificate } from '../../operator/kubernetes/pki.ts';
import { connect, unary, type Tls } from '../../proto/grpc/channel.ts';
import type { FleetClient, MembershipClient, Peer } from '../../proto/generated/index.ts';
import { keepStream } from '../../proto/grpc/redial.ts';

const OUTAGE_SECONDS = 60;
const NAME_SERVER_TIMEOUT_MS = 20_000;

// No query leaves the test: `silent.invalid` waits for a name server in vain, and every other name is unknown.
const queries = vi.hoisted(() => ({ pending: 0, most: 0 }));
vi.mock('node:dns', () => ({
  lookup(host: string, _options: unknown, done: (error: Error) => void) {
    queries.most = Math.max(queries.most, ++queries.pending);
    const fail = () => (queries.pending--, done(new Error(`getaddrinfo ENOTFOUND ${host}`)));
    if (host === 'silent.invalid') setTimeout(fail, NAME_SERVER_TIMEOUT_MS);
    else setImmediate(fail);
  },
}));

let certificates: Tls;
beforeAll(async () => {
  const lifetimes = { certificateMs: 3_600_000, authorityMs: 86_400_000 };
  const authorities = await renewAuthorities([], lifetimes, Date.now());
  const { certificate, key } = await renewCertificate('worker', undefined, authorities, lifetimes, Date.now());
  certificates = { ca: authorities[0]!.certificate, cert: certificate, key };
});

let folder: string;
let sockets: Socket[];
const record = (message: unknown) => void sockets.push((message as { socket: Socket }).socket);
const open = () => sockets.filter((socket) => !socket.destroyed).length;

beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), 'bng-outage-'))));
afterEach(() => {
  vi.useRealTimers();
  unsubscribe('net.client.socket', record);
  rmSync(folder, { recursive: true });
});

function watch() {
  sockets = [];
  queries.most = 0;
  subscribe('net.client.socket', record);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date'] });
}

/** Returns the most sockets that were open at once. */
async function pass(seconds: number) {
  let most = 0;
  for (let step = 0; step < seconds * 10; step++) {
    vi.advanceTimersByTime(100);
    for (let turns = 0; turns < 4; turns++) await turn();
    most = Math.max(most, open());
  }
  return most;
}

async function mute(where: { path: string } | { host: string; port: number }) {
  const server = createServer((socket) => socket.on('error', () => {}).resume()).listen(where);
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return server;
}

const loopback = { host: '127.0.0.1', port: 0 };
const peers = {
  async 'a refused port'() {
    // The near end of a connection holds a port on which nobody listens, and which nobody else can take.
    const holder = createConnection({ ...loopback, port: ((await mute(loopback)).address() as AddressInfo).port });
    onTestFinished(() => void holder.destroy());
    await once(holder, 'connect');
    return `127.0.0.1:${holder.localPort}`;
  },
  'a mute port': async () => `127.0.0.1:${((await mute(loopback)).address() as AddressInfo).port}`,
  /** The kernel drops the SYNs for a listener whose queue is full. */
  async 'a black hole'() {
    const thread = new Worker(
      `const server = require('node:net').createServer().listen({ host: '127.0.0.1', port: 0, backlog: 1 }, () => {
        require('node:worker_threads').parentPort.postMessage(server.address().port);
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
      });`,
      { eval: true },
    );
    const [port] = await once(thread, 'message');
    const queued = [1, 2].map(() => createConnection({ ...loopback, port }));
    onTestFinished(async () => {
      for (const socket of queued) socket.destroy();
      await thread.terminate();
    });
    await Promise.all(queued.map((socket) => once(socket, 'connect')));
    return `127.0.0.1:${port}`;
  },
  'an unknown name': async () => 'unknown.invalid:9001',
  'a silent name server': async () => 'silent.invalid:9001',
  'an absent unix socket': async () => `unix:${join(folder, 'absent')}`,
  'a mute unix socket': async () => `unix:${(await mute({ path: join(folder, 'mute') })).address() as string}`,
};

/** Each starts to dial, and returns what stops it. */
const clients: Record<string, (address: string, tls: Tls | undefined) => () => void> = {
  'a kept stream': (address, tls) =>
    keepStream(
      () => connect<MembershipClient>('Membership', address, tls),
      (client) => client.join(),
      { opened() {}, closed() {} },
    ),
  replication(address, tls) {
    let stopped = false;
    const dial = () => {
      const closed = () => void setTimeout(() => stopped || (stream = dial()), 200);
      const dialled = dialPeer({ address } as Peer, tls, { message() {}, closed });
      dialled.send({ from: null, sequence: 1, updates: [], claims: [], residues: [] });
      return dialled;
    };
    let stream = dial();
    return () => ((stopped = true), stream.close());
  },
  /** As the operator calls a balancer. */
  'a new client after each failure'(address, tls) {
    let stopped = false;
    let client: FleetClient;
    const call = () => {
      client = connect<FleetClient>('Fleet', address, tls);
      unary(client, client.getFleet, {}, 1000).catch(() => (client.close(), setTimeout(() => stopped || call(), 500)));
    };
    call();
    return () => ((stopped = true), client.close());
  },
  'unary calls'(address, tls) {
    const client = connect<FleetClient>('Fleet', address, tls);
    const timer = setInterval(() => void unary(client, client.getFleet, {}, 1000).catch(() => {}), 500);
    return () => (clearInterval(timer), client.close());
  },
};

describe.each(Object.entries(peers))('%s', (_peer, absent) => {
  const cases = Object.keys(clients).flatMap((client) => ['plain', 'TLS'].map((security) => [client, security]));

  test.each(cases)('costs %s, %s, one socket, and nothing once it is closed', async (client, security) => {
    const address = await absent();
    watch();
    const stop = clients[client!]!(address, security === 'TLS' ? certificates : undefined);
    expect(await pass(OUTAGE_SECONDS)).toBeLessThanOrEqual(1);
    expect(sockets.length).toBeGreaterThan(1);
    expect(sockets.length).toBeLessThanOrEqual(5 * OUTAGE_SECONDS + 1);

    stop();
    const attempts = sockets.length;
    await pass(NAME_SERVER_TIMEOUT_MS / 1000);
    expect(queries.most).toBeLessThanOrEqual(1);
    expect([sockets.length, open(), vi.getTimerCount()]).toEqual([attempts, 0, 0]);
  });
});

test('a black hole gets a new connection every three seconds at least, which may reach a new peer', async () => {
  const address = await peers['a black hole']();
  watch();
  const stop = clients['a kept stream']!(address, undefined);
  await pass(OUTAGE_SECONDS);
  stop();
  expect(sockets.length).toBeGreaterThanOrEqual(OUTAGE_SECONDS / 3);
});

test('a client that is closed while its first call looks for the address never dials', async () => {
  const address = await peers['a refused port']();
  watch();
  const client = connect<FleetClient>('Fleet', address);
  const failed = expect(unary(client, client.getFleet, {})).rejects.toThrow('UNAVAILABLE');
  client.close();
  await pass(5);
  await failed;
  expect([sockets.length, vi.getTimerCount()]).toEqual([0, 0]);
});

test("a RADIUS server's name is asked for once at a time, however many sockets want it", async () => {
  watch();
  const errors: Error[] = [];
  for (let n = 0; n < 16; n++)
    dialUdp('silent.invalid', 1812, { datagram: vi.fn(), error: (error) => errors.push(error) }).send(Buffer.alloc(20));
  await pass(NAME_SERVER_TIMEOUT_MS / 1000);
  expect([queries.most, errors.length]).toEqual([1, 16]);
});

test('the channels of failed dials are not retained', async () => {
  const address = await peers['a refused port']();
  const retained = () => queryObjects(Channel, { format: 'count' });
  const before = retained();
  watch();
  const stop = clients.replication!(address, certificates);
  await pass(OUTAGE_SECONDS);
  expect(sockets.splice(0).length).toBeGreaterThan(20);
  expect(retained() - before).toBeLessThanOrEqual(2);
  stop();
});
