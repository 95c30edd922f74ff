import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import type { ServerConfig } from '../../proto/generated/index.ts';
import { Code } from '../../protocols/radius/dictionary.ts';
import { decodePacket } from '../../protocols/radius/packet.ts';
import { SharedSecret, ZERO_AUTHENTICATOR } from '../../protocols/radius/shared-secret.ts';
import { encodeItems, hex, integerOf, textOf, type Items } from '../../protocols/radius/testing/fields.ts';
import { DynamicAuthorizationServer, type DynamicOutcome } from './dynamic-authorization.ts';

const alice = ['User-Name', 'alice'] as const;
const stamp = (ageSeconds = 0) => ['Event-Timestamp', Date.now() / 1000 - ageSeconds] as const;
const request = (code: number, items: Items, secret = 'secret') =>
  new SharedSecret(secret).seal(code, 1, ZERO_AUTHENTICATOR, [encodeItems(items)]);

async function setUp(settings = {}) {
  const spare = createSocket('udp4').bind(0);
  await once(spare, 'listening');
  const { port } = spare.address();
  await once(spare.close(), 'close');

  const logged: { msg: string; reason?: string }[] = [];
  const apply = vi.fn(async (): Promise<DynamicOutcome> => 'done');
  const log = pino({}, { write: (line) => void logged.push(JSON.parse(line)) });
  const server = new DynamicAuthorizationServer({ log, apply });
  onTestFinished(() => server.close());
  const dynamicAuthorization = { port, clients: [{ address: '127.0.0.0/31', secret: 'secret' }], ...settings };
  const config = {
    name: 'isp',
    profiles: [],
    filters: [],
    radius: { nasIpAddress: '', dynamicAuthorization },
  } as ServerConfig;
  server.configure(config);
  const logs = (entry: object) =>
    vi.waitFor(() => expect(logged).toContainEqual(expect.objectContaining(entry)), { timeout: 30_000 });
  await logs({ port });

  const client = (address = '127.0.0.1') => {
    const socket = createSocket('udp4').bind(0, address);
    onTestFinished(() => void socket.close());
    const tell = (packet: Buffer) => socket.send(packet, port, '127.0.0.1');
    const ask = async (packet: Buffer) => {
      tell(packet);
      return decodePacket((await once(socket, 'message'))[0])!;
    };
    return { tell, ask };
  };
  return { server, config, apply, logs, client, ...client() };
}

test('a CoA becomes a selector and a change, and Proxy-State comes back', async () => {
  const { apply, ask } = await setUp();
  const items: Items = [
    alice,
    ['Calling-Station-Id', '02-00-00-00-00-0A'],
    ['Framed-IP-Address', hex('64400002')],
    ['NAS-Identifier', 'isp'],
    ['NAS-Port-Id', 'access0.7'],
    ['Called-Station-Id', 'city'],
    ['Mikrotik-Rate-Limit', '1M/2M'],
    ['Proxy-State', 'hop'],
  ];
  const answer = await ask(request(Code.CoaRequest, items));
  expect([answer.code, textOf(answer, 'Proxy-State')]).toEqual([Code.CoaAck, 'hop']);
  expect(apply).toHaveBeenCalledExactlyOnceWith({
    selector: { user: 'alice', mac: 0x0200_0000_000a, ipv4: '100.64.0.2', portId: 'access0.7', acName: 'city' },
    change: { upload: 1e6, download: 2e6 },
  });
});

test.each([
  [402, Code.DisconnectRequest, [['NAS-Identifier', 'isp']]],
  [402, Code.DisconnectRequest, [['Called-Station-Id', 'isp']]],
  [402, Code.DisconnectRequest, [['NAS-Port-Id', 'access0']]],
  [402, Code.CoaRequest, [alice]],
  [401, Code.DisconnectRequest, [alice, ['Session-Timeout', 5]]],
  [401, Code.CoaRequest, [alice, ['Session-Timeout', 5], ['Framed-Pool', 'gold']]],
  [401, Code.DisconnectRequest, [alice, ['Service-Type', 17]]],
  [403, Code.DisconnectRequest, [alice, ['NAS-Identifier', 'another']]],
  [405, Code.CoaRequest, [alice, ['Service-Type', 17]]],
  [407, Code.CoaRequest, [alice, ['Session-Timeout', 5], ['Filter-Id', 'fast']]],
  [407, Code.DisconnectRequest, [alice, ['Calling-Station-Id', 'somebody']]],
  [503, Code.DisconnectRequest, [alice, ['User-Name', 'bob']]],
] as const)('cause %i for code %i with %j, and nothing is done', async (cause, code, items) => {
  const { apply, ask } = await setUp();
  const answer = await ask(request(code, items));
  expect([answer.code, integerOf(answer, 'Error-Cause')]).toEqual([code + 2, cause]);
  expect(apply).not.toHaveBeenCalled();
});

test.each([
  ['not_found', 503],
  ['unreachable', 506],
] as const)('the outcome %s is cause %i', async (outcome, cause) => {
  const { apply, ask } = await setUp();
  apply.mockResolvedValue(outcome);
  expect(integerOf(await ask(request(Code.DisconnectRequest, [alice])), 'Error-Cause')).toBe(cause);
});

test('a repeat gets the first answer: from the same port, or from any if it has a timestamp', async () => {
  const { apply, ask, client } = await setUp();
  const plain = request(Code.DisconnectRequest, [alice]);
  const stamped = request(Code.DisconnectRequest, [alice, stamp()]);
  const answers = [await ask(plain), await ask(stamped)];
  apply.mockResolvedValue('not_found');
  expect([await ask(plain), await client().ask(stamped)]).toEqual(answers);
  expect(apply).toHaveBeenCalledTimes(2);
  expect((await client().ask(plain)).code).toBe(Code.DisconnectNak);
});

test('strangers, forgeries, stale and unstamped requests are dropped, each with its reason', async () => {
  const { apply, tell, client, logs } = await setUp({ requireEventTimestamp: true });
  client('127.0.0.2').tell(request(Code.DisconnectRequest, [alice, stamp()]));
  tell(request(Code.DisconnectRequest, [alice, stamp()], 'guessed'));
  tell(request(Code.DisconnectRequest, [alice, stamp(400)]));
  tell(request(Code.DisconnectRequest, [alice]));
  tell(request(Code.AccountingRequest, [alice, stamp()]));
  for (const reason of ['unlisted_client', 'bad_signature', 'stale', 'no_timestamp', 'malformed'])
    await logs({ reason });
  expect(apply).not.toHaveBeenCalled();
});

test("what a relay passes on needs a client's secret", async () => {
  const { client, logs } = await setUp({ relays: ['127.0.0.4/32'] });
  expect((await client('127.0.0.4').ask(request(Code.DisconnectRequest, [alice]))).code).toBe(Code.DisconnectAck);
  client('127.0.0.4').tell(request(Code.DisconnectRequest, [alice], 'guessed'));
  client('127.0.0.5').tell(request(Code.DisconnectRequest, [alice]));
  for (const reason of ['bad_signature', 'unlisted_client']) await logs({ reason });
});

test('a second server is told that the port is taken, and gets it once the first has gone', async () => {
  const first = await setUp();
  const lines: string[] = [];
  const log = pino({}, { write: (line) => void lines.push(line) });
  const second = new DynamicAuthorizationServer({ log, apply: first.apply });
  onTestFinished(() => second.close());
  second.configure(first.config);
  await vi.waitFor(() => expect(lines.join()).toContain('EADDRINUSE'), { timeout: 30_000 });
  first.server.close();
  await vi.waitFor(() => expect(lines.join()).toContain('listening'), { timeout: 30_000 });
});

test('a client may be listed by name', async () => {
  const { apply, tell } = await setUp({ clients: [{ address: 'localhost', secret: 'secret' }] });
  const packet = request(Code.DisconnectRequest, [alice]);
  await vi.waitFor(() => (tell(packet), expect(apply).toHaveBeenCalledOnce()), { timeout: 30_000 });
});
