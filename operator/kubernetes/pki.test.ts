import { X509Certificate } from 'node:crypto';
import { expect, test } from 'vitest';
import { connect, handleUnary, listen, unary } from '../../proto/grpc/channel.ts';
import type { FleetClient } from '../../proto/generated/index.ts';
import type { Role } from '../../proto/grpc/tls.ts';
import { renewAuthorities, renewCertificate, type KeyPair } from './pki.ts';

const HOUR = 3_600_000;
const DAY = 24 * HOUR;
const lifetimes = { certificateMs: 4 * DAY, authorityMs: 10 * DAY };

interface Issued {
  authorities: KeyPair[];
  leaf: KeyPair;
}

async function renew(
  held: Issued | undefined,
  now: number,
  role: Role = 'worker',
  within = lifetimes,
): Promise<Issued> {
  const authorities = await renewAuthorities(held?.authorities ?? [], within, now);
  return { authorities, leaf: await renewCertificate(role, held?.leaf, authorities, within, now) };
}

function trusts(verifier: Issued, holder: Issued, now: number): boolean {
  const leaf = new X509Certificate(holder.leaf.certificate);
  const current = (one: X509Certificate) => one.validFromDate.getTime() <= now && now < one.validToDate.getTime();
  const roots = verifier.authorities.map(({ certificate }) => new X509Certificate(certificate));
  return current(leaf) && roots.some((root) => current(root) && leaf.checkIssued(root) && leaf.verify(root.publicKey));
}

test("TLS accepts the certificates, the role is the common name, and another server's are refused", async () => {
  const tls = ({ authorities, leaf }: Issued) => ({
    ca: authorities[0]!.certificate,
    cert: leaf.certificate,
    key: leaf.key,
  });
  const balancer = await renew(undefined, Date.now(), 'balancer');
  const issue = async (role: Role) => ({
    ...balancer,
    leaf: await renewCertificate(role, undefined, balancer.authorities, lifetimes, Date.now()),
  });
  const implementation = { getFleet: handleUnary(() => ({ server: 'isp' })) };
  const listener = await listen('127.0.0.1:0', tls(balancer), [{ name: 'Fleet', role: 'admin', implementation }]);
  const ask = async (as: Issued) => {
    const client = connect<FleetClient>('Fleet', listener.address, tls(as));
    return unary(client, client.getFleet, {}).finally(() => client.close());
  };
  try {
    expect(await ask(await issue('admin'))).toMatchObject({ server: 'isp' });
    await expect(ask(await issue('worker'))).rejects.toThrow('PERMISSION_DENIED');
    const { leaf } = await renew(undefined, Date.now(), 'admin');
    await expect(ask({ ...balancer, leaf })).rejects.toThrow('UNAVAILABLE');
  } finally {
    listener.close();
  }
});

test('through several authorities, pods whose Secrets are up to 18 hours apart always trust each other', async () => {
  const history: Issued[] = [];
  for (let now = Date.UTC(2030, 0); history.length < 120; now += 6 * HOUR) {
    history.push(await renew(history.at(-1), now));
    const recent = history.slice(-4);
    for (const a of recent) for (const b of recent) expect(trusts(a, b, now)).toBe(true);
  }
  expect(new Set(history.flatMap(({ authorities }) => authorities)).size).toBe(6);
  expect(new Set(history.map(({ leaf }) => leaf)).size).toBeLessThan(20);
});

test('a short-lived authority hands over in time to a long-lived one', async () => {
  const start = Date.UTC(2030, 0);
  let held = await renew(undefined, start, 'worker', { certificateMs: 8 * HOUR, authorityMs: 8 * HOUR });
  for (let now = start; now < start + 10 * HOUR; now += HOUR) {
    const next = await renew(held, now);
    expect([trusts(held, next, now), trusts(next, held, now)]).toEqual([true, true]);
    held = next;
  }
});

test('what has expired, is damaged, or outlives a shortened lifetime is replaced', async () => {
  const start = Date.UTC(2030, 0);
  const first = await renew(undefined, start);
  expect(await renew(first, start + HOUR)).toEqual(first);
  const cases: [Issued, number, typeof lifetimes?][] = [
    [first, start + 100 * DAY],
    [{ ...first, leaf: { ...first.leaf, certificate: 'rubbish' } }, start],
    [{ ...first, leaf: { ...first.leaf, key: first.authorities[0]!.key } }, start],
    [{ ...first, authorities: [{ certificate: 'rubbish', key: '' }] }, start],
    [first, start + HOUR, { ...lifetimes, certificateMs: HOUR }],
  ];
  for (const [held, now, within] of cases) {
    const next = await renew(held, now, 'worker', within);
    expect(next.leaf).not.toEqual(held.leaf);
    expect(trusts(next, next, now)).toBe(true);
  }
});
