import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { afterEach, beforeAll, beforeEach, expect, test } from 'vitest';
import { type KeyPair, renewAuthorities, renewCertificate } from '../../operator/kubernetes/pki.ts';
import { handleUnary, listen, type Listener, type Role, RpcError } from '../../proto/grpc/channel.ts';
import type { FleetView } from '../../proto/generated/index.ts';
import { openAdmin } from './admin.ts';
import { monitor } from './diagnose/monitor.ts';
import { parseOptions } from './options.ts';
import { fleetOf } from './testing/views.ts';

const LIFETIMES = { certificateMs: 3_600_000, authorityMs: 3_600_000 };

let authorities: KeyPair[];
let folder: string;
let balancer: Listener;
let answer: () => FleetView | Promise<FleetView>;

async function tlsOf(role: Role) {
  const { certificate, key } = await renewCertificate(role, undefined, authorities, LIFETIMES, Date.now());
  return { ca: authorities[0]!.certificate, cert: certificate, key };
}

async function optionsAs(role: Role, ...more: string[]) {
  const { ca, cert, key } = await tlsOf(role);
  for (const [file, text] of Object.entries({ 'ca.crt': ca, 'tls.crt': cert, 'tls.key': key })) {
    writeFileSync(join(folder, file), text);
  }
  return parseOptions(['-h', '127.0.0.1', '-p', balancer.address.split(':')[1]!, '--tls-dir', folder, ...more]);
}

async function fleetAs(role: Role, ...more: string[]) {
  const admin = await openAdmin(await optionsAs(role, ...more));
  return admin.fleet().finally(() => admin.close());
}

beforeAll(async () => {
  authorities = await renewAuthorities([], LIFETIMES, Date.now());
});

beforeEach(async () => {
  folder = mkdtempSync(join(tmpdir(), 'pppoetest-'));
  answer = () => fleetOf([{ name: 'w10' }, { name: 'w2' }, { name: 'far', pool: 'north' }]);
  const implementation = { getFleet: handleUnary(() => answer()) };
  balancer = await listen('127.0.0.1:0', await tlsOf('balancer'), [{ name: 'Fleet', implementation, role: 'admin' }]);
});

afterEach(() => {
  balancer.close();
  rmSync(folder, { recursive: true });
});

test('-h reaches a balancer with the admin certificate, and --pool narrows what it says', async () => {
  expect((await fleetAs('admin', '--pool', 'isp')).workers.map(({ name }) => name)).toEqual(['w2', 'w10']);
});

test("a worker's certificate is a connection error that says why", async () => {
  await expect(fleetAs('worker')).rejects.toMatchObject({
    exitCode: 3,
    message: expect.stringContaining('admin certificate'),
  });
});

test('a folder without the certificate is a usage error', async () => {
  await expect(openAdmin(parseOptions(['-h', '127.0.0.1', '--tls-dir', folder]))).rejects.toMatchObject({
    exitCode: 2,
    message: expect.stringContaining('ca.crt'),
  });
});

test('a balancer that never answers is a timeout, and one that breaks is an internal error', async () => {
  answer = () => new Promise(() => {});
  await expect(fleetAs('admin', '--timeout', '0.2')).rejects.toMatchObject({ exitCode: 4 });
  answer = () => Promise.reject(new Error('out of order'));
  await expect(fleetAs('admin')).rejects.toMatchObject({
    exitCode: 5,
    message: expect.stringContaining('out of order'),
  });
});

test('the monitor outlasts an outage', async () => {
  let calls = 0;
  answer = () => (++calls === 2 ? Promise.reject(new RpcError(status.UNAVAILABLE, 'restarting')) : fleetOf([calls]));
  const seen: unknown[] = [];
  await monitor({
    options: await optionsAs('admin', '--monitor', '--interval', '0.1', '--samples', '2'),
    signal: new AbortController().signal,
    emit: async ({ records }) => void seen.push(records[0]?.sessions),
    remark: (text) => seen.push(text),
    progress: () => {},
  });
  expect(seen).toEqual([1, expect.stringContaining('restarting'), 3]);
});

test('the monitor leaves a whole interval after a first answer that is slow', async () => {
  const answeredAt: number[] = [];
  answer = async () => {
    if (answeredAt.length === 0) await sleep(400);
    answeredAt.push(Date.now());
    return fleetOf([1]);
  };
  await monitor({
    options: await optionsAs('admin', '--monitor', '--interval', '0.3', '--samples', '2'),
    signal: new AbortController().signal,
    emit: async () => {},
    remark: () => {},
    progress: () => {},
  });
  expect(answeredAt[1]! - answeredAt[0]!).toBeGreaterThan(290);
});
