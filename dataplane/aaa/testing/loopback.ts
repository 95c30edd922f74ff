// An Aaa on loopback, with RADIUS servers whose every answer a test decides.
import { createSocket, type RemoteInfo } from 'node:dgram';
import { once } from 'node:events';
import { pino } from 'pino';
import { onTestFinished, vi } from 'vitest';
import { codec } from '../../../proto/codec/schema.ts';
import { packUsers } from '../../../proto/codec/user-table.ts';
import type { RadiusConfigInit, UserInit, WorkerConfig, WorkerConfigInit } from '../../../proto/generated/index.ts';
import { eventLoop } from '../../../proto/time/scheduler.ts';
import { Code } from '../../../protocols/radius/dictionary.ts';
import { decodePacket, type Packet } from '../../../protocols/radius/packet.ts';
import { authenticatorOf, SharedSecret } from '../../../protocols/radius/shared-secret.ts';
import { encodeItems, type Items } from '../../../protocols/radius/testing/fields.ts';
import { pooledRandom } from '../../../protocols/random.ts';
import { Aaa } from '../aaa.ts';
import type { Line, LoginRequest, Verdict } from '../login.ts';
import { dialUdp } from '../udp-port.ts';

export const LINE: Line = {
  user: 'alice',
  mac: 0x02_00_00_00_00_01,
  vlans: [],
  groupMac: 0x02_aa_00_00_00_03,
  sessionId: 5,
  circuitId: '',
  remoteId: '',
};

export const until = (check: () => unknown) => vi.waitFor(check, { timeout: 30_000, interval: 5 });

export interface Heard extends Packet {
  readonly from: RemoteInfo;
}

export async function scriptedServer() {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 1 << 20 }).bind(0, '127.0.0.1');
  await once(socket, 'listening');
  onTestFinished(() => void socket.close());
  const { port } = socket.address();
  const server = {
    name: `127.0.0.1:${port}`,
    config: { address: '127.0.0.1', authPort: port, acctPort: port, secret: 'secret' },
    /** Without retransmissions. */
    heard: [] as Heard[],
    copies: 0,
    silent: false,
    reply: [] as Items,
    send: (request: Heard, bytes: Buffer) => socket.send(bytes, request.from.port, request.from.address),
    answer(request: Heard, code?: number, secret = 'secret') {
      code ??= request.code === Code.AccessRequest ? Code.AccessAccept : Code.AccountingResponse;
      const basis = authenticatorOf(request.bytes);
      server.send(request, new SharedSecret(secret).seal(code, request.identifier, basis, [encodeItems(server.reply)]));
    },
  };
  const seen = new Set<string>();
  socket.on('message', (datagram, from) => {
    const request = { ...decodePacket(datagram)!, from };
    const key = `${from.port} ${datagram.toString('hex')}`;
    server.copies++;
    if (!seen.has(key)) server.heard.push(request);
    seen.add(key);
    if (!server.silent) server.answer(request);
  });
  return server;
}

export function startAaa(radius?: RadiusConfigInit, users: UserInit[] = []) {
  const logged: Record<string, unknown>[] = [];
  const aaa = new Aaa({
    log: pino({}, { write: (line) => void logged.push(JSON.parse(line)) }),
    scheduler: eventLoop,
    random: pooledRandom,
    dial: dialUdp,
  });
  onTestFinished(() => aaa.close());
  const configure = (settings?: RadiusConfigInit) => {
    const { serialize, deserialize } = codec<WorkerConfigInit, WorkerConfig>('WorkerConfig');
    const defaults = { timeoutMs: 30_000, retries: 2, requireMessageAuthenticator: true, accountingQueueLimit: 1000 };
    const server = { name: 'isp', radius: settings && { ...defaults, ...settings } };
    aaa.configure(deserialize(serialize({ server, pool: { access: 'access0' }, userTable: packUsers(users) })));
  };
  configure(radius);
  const login = (request: Partial<LoginRequest> = {}) =>
    new Promise<Verdict>((resolve) => {
      const proof = { protocol: 'PAP', password: Buffer.from('wonder') } as const;
      aaa.authenticator.authenticate({ ...LINE, proof, ...request }, resolve);
    });
  return { accounting: aaa.accounting, login, configure, logged };
}

export async function metricValue(metric: { get(): Promise<{ values: any[] }> }, labels: Record<string, string>) {
  const { values } = await metric.get();
  return values.find((it) => Object.entries(labels).every(([name, value]) => it.labels[name] === value))?.value;
}
