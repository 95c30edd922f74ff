import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { msChapResponse } from '../../../protocols/ppp/mschap.ts';
import type { Proof } from '../../../protocols/ppp/proof.ts';
import { Code } from '../../../protocols/radius/dictionary.ts';
import { authenticatorOf } from '../../../protocols/radius/shared-secret.ts';
import { hex, integerOf, textOf } from '../../../protocols/radius/testing/fields.ts';
import { radiusDroppedReplies, radiusServerUp } from '../../../telemetry/metrics/radius.ts';
import { metricValue, scriptedServer, startAaa, until } from '../testing/loopback.ts';

const challenge = Buffer.alloc(16, 3);
const proofs = {
  PAP: (password: string): Proof => ({ protocol: 'PAP', password: Buffer.from(password) }),
  CHAP: (password: string): Proof => {
    const response = createHash('md5').update('\x09').update(password).update(challenge).digest();
    return { protocol: 'CHAP', identifier: 9, challenge, response };
  },
  MSCHAPv2: (password: string): Proof => {
    return { protocol: 'MSCHAPv2', identifier: 9, challenge, response: msChapResponse(challenge, 'alice', password) };
  },
};

describe('local users', () => {
  const users = [{ name: 'alice', password: 'wündér', address: '100.64.9.9' }];

  test.each(Object.entries(proofs))('by %s', async (_, proof) => {
    const { login } = startAaa(undefined, users);
    expect(await login({ proof: proof('wündér') })).toMatchObject({ accepted: true, grant: { ipv4: '100.64.9.9' } });
    for (const wrong of ['', 'wündé', 'wündéR', 'wündér\0']) {
      expect(await login({ proof: proof(wrong) })).toMatchObject({ accepted: false, reason: 'wrong_password' });
    }
    expect(await login({ user: 'eve', proof: proof('') })).toMatchObject({ accepted: false, reason: 'unknown_user' });
  });

  test('a guesser cannot tell an unknown name from a wrong password', async () => {
    const { login } = startAaa(undefined, users);
    expect((await login({ user: 'eve' })).message).toBe((await login()).message);
  });

  test('only an unlisted name goes to RADIUS', async () => {
    const server = await scriptedServer();
    const { login } = startAaa({ servers: [server.config] }, users);
    expect(await login()).toMatchObject({ reason: 'wrong_password' });
    expect(await login({ user: 'bob' })).toMatchObject({ accepted: true });
    expect(server.heard.map((request) => textOf(request, 'User-Name'))).toEqual(['bob']);
  });
});

describe('RADIUS', () => {
  test('a request names the line, and a second one keeps the accounting ID', async () => {
    const server = await scriptedServer();
    const { login } = startAaa({ servers: [server.config] });
    await login({ vlans: [0x88a8_0007, 0x8100_a064], accountingId: 'same' });
    const [request] = server.heard;
    expect(textOf(request, 'NAS-Port-Id')).toBe('access0.7.100');
    expect(integerOf(request, 'NAS-Port')).toBe(0x0003_0005);
    expect(textOf(request, 'Acct-Session-Id')).toBe('same');
  });

  test.each([
    { user: 'é'.repeat(127) },
    { proof: proofs.PAP('x'.repeat(129)) },
    { proof: { protocol: 'CHAP', identifier: 1, challenge, response: Buffer.alloc(15) } as const },
  ])('what does not fit is refused, not cut: %#', async (request) => {
    const { login } = startAaa({ servers: [(await scriptedServer()).config] });
    expect(await login(request)).toMatchObject({ accepted: false, reason: 'malformed_proof' });
  });

  test("an MS-CHAPv2 login is not let in without the server's proof", async () => {
    const { login } = startAaa({ servers: [(await scriptedServer()).config] });
    expect(await login({ proof: proofs.MSCHAPv2('x') })).toMatchObject({ reason: 'radius_bad_reply' });
  });

  test("the server's proof reaches the subscriber in upper case", async () => {
    const server = await scriptedServer();
    server.reply = [['MS-CHAP2-Success', `\x09S=${'ab'.repeat(20)}`]];
    const { message } = await startAaa({ servers: [server.config] }).login({ proof: proofs.MSCHAPv2('x') });
    expect(message).toBe(`S=${'AB'.repeat(20)} M=Welcome`);
  });

  test.each([
    ['Service-Type', 2, { accepted: true }],
    ['Framed-Protocol', 1, { accepted: true }],
    ['Service-Type', 6, { reason: 'radius_reject', detail: expect.stringContaining('Service-Type is 6') }],
    ['Framed-Protocol', 2, { reason: 'radius_reject', detail: expect.stringContaining('Framed-Protocol is 2') }],
  ] as const)('an Access-Accept counts only if it is for PPP: %s %d', async (name, value, verdict) => {
    const server = await scriptedServer();
    server.reply = [[name, value]];
    expect(await startAaa({ servers: [server.config] }).login()).toMatchObject(verdict);
  });

  test('a long Reply-Message is cut to fit a PAP reply, whatever its bytes', async () => {
    const server = await scriptedServer();
    server.reply = [['Reply-Message', Buffer.alloc(253, 0xff)]];
    const { message } = await startAaa({ servers: [server.config] }).login();
    expect(Buffer.byteLength(message)).toBeLessThan(256);
  });

  test('forged, unsigned, malformed and late replies are counted, and the real one still counts', async () => {
    const server = await scriptedServer();
    server.silent = true;
    const verdict = startAaa({ servers: [server.config] }).login();
    await until(() => expect(server.heard).toHaveLength(1));
    const [request] = server.heard;
    const header = Buffer.of(Code.AccessAccept, request.identifier, 0, 20);
    const digest = createHash('md5').update(header).update(authenticatorOf(request.bytes)).update('secret').digest();

    server.answer(request, Code.AccessAccept, 'guessed');
    server.send(request, Buffer.concat([header, digest]));
    server.send(request, hex('02'));
    server.answer(request, Code.AccessReject);
    server.answer(request, Code.AccessAccept);

    expect(await verdict).toMatchObject({ accepted: false, reason: 'radius_reject' });
    for (const reason of ['bad_authenticator', 'no_message_authenticator', 'malformed', 'late']) {
      await until(async () => expect(await metricValue(radiusDroppedReplies, { server: server.name, reason })).toBe(1));
    }
  });

  test('600 requests in flight each get their own answer', async () => {
    const server = await scriptedServer();
    server.silent = true;
    const { login } = startAaa({ servers: [server.config], timeoutMs: 300, retries: 1000 });
    const users = Array.from({ length: 600 }, (_, index) => `user${index}`);
    const verdicts = Promise.all(users.map((user) => login({ user })));
    await until(() => expect(server.heard).toHaveLength(600));
    for (const request of server.heard.toReversed()) {
      server.reply = [['Reply-Message', textOf(request, 'User-Name')!]];
      server.answer(request);
    }
    expect((await verdicts).map(({ message }) => message)).toEqual(users);
  });

  test('a silent server gets identical copies, is passed over, and is preferred again once it answers', async () => {
    const [first, second] = [await scriptedServer(), await scriptedServer()];
    const up = () => metricValue(radiusServerUp, { server: first.name, service: 'authentication' });
    first.silent = true;
    const { login } = startAaa({ servers: [first.config, second.config], timeoutMs: 200 });
    expect(await login()).toMatchObject({ accepted: true });
    expect([first.heard.length, first.copies, await up()]).toEqual([1, 3, 0]);

    first.silent = false;
    first.reply = [['Reply-Message', 'first']];
    await until(async () => expect((await login()).message).toBe('first'));
    expect(await up()).toBe(1);
    expect(second.heard.length).toBeGreaterThan(1);
  });

  test('a login is refused when no server answers', async () => {
    const server = await scriptedServer();
    server.silent = true;
    const { login } = startAaa({ servers: [server.config], timeoutMs: 20 });
    expect(await login()).toMatchObject({ accepted: false, reason: 'radius_timeout' });
  });

  test('a request in flight follows a change of servers', async () => {
    const [old, replacement] = [await scriptedServer(), await scriptedServer()];
    old.silent = true;
    const { login, configure } = startAaa({ servers: [old.config] });
    const verdict = login();
    await until(() => expect(old.heard).toHaveLength(1));
    configure({ servers: [replacement.config] });
    expect(await verdict).toMatchObject({ accepted: true });
  });
});
