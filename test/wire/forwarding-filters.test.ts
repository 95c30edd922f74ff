// Filters in the XDP program, one frame at a time.
import * as fc from 'fast-check';
import ipaddr from 'ipaddr.js';
import { beforeAll, describe, expect, test } from 'vitest';
import { compileFilters } from '../../operator/api/compile-filters.ts';
import { filters as schema } from '../../operator/api/server-filters.ts';
import { propertyOptions } from '../../proto/testing/property.ts';
import { INTERNET, createSite } from '../../tools/lab/site.ts';
import {
  ICMP,
  ICMPV6,
  TCP,
  UDP,
  icmp,
  ip,
  ipFrame,
  numbers,
  syn,
  udp,
  type IpFields,
} from '../lab/forwarding/packets.ts';
import {
  GATEWAY,
  config,
  macOf,
  pinRouter,
  sentBy,
  startForwarder,
  subscriber,
  type RemoteForwarder,
} from '../lab/forwarding/rig.ts';
import { describeLab } from '../lab/suite.ts';

const [HOP_BY_HOP, ROUTING, FRAGMENT, AH, OPTIONS, GRE] = [0, 43, 44, 51, 60, 47];
const MORE_FRAGMENTS = 0x2000;
const alice = subscriber(1, { vlans: [0x88a8_0007, 0x8100_0064] });
const bob = subscriber(2);

function compile(...specs: object[]) {
  return compileFilters(
    schema.parse(specs),
    (_, path, message) => expect.fail(`${path.join('.')} ${message}`),
    () => {},
  );
}

describeLab('filters in XDP', [], (lab) => {
  let worker: RemoteForwarder;
  let macs: { router: number; uplink: number };

  beforeAll(async () => {
    const site = await createSite(lab());
    macs = { ...(await pinRouter(site)), uplink: await macOf(site.gateway, 'uplink0') };
    worker = await startForwarder(site.gateway);
    await worker.serve([alice, bob]);
  });

  async function give(spec: object) {
    const filters = compile({ name: 'test', ...spec });
    await worker.driver.configure(config({ server: { filters } }));
    await worker.group().setSession({ ...alice, filter: filters[0]!.id });
  }
  const own = (remote: string, entry = alice) => (remote.includes(':') ? entry.ipv6 : entry.ipv4);
  const up = async (to: string, fields: Partial<IpFields> = {}, entry = alice) =>
    (await worker.run('access0', sentBy(entry, ip({ from: own(to, entry), to, ...fields })))).verdict;
  const down = async (from: string, fields: Partial<IpFields> = {}) =>
    (await worker.run('uplink0', ipFrame(macs.uplink, macs.router, ip({ from, to: own(from), ...fields })))).verdict;
  const passes = async (verdict: Promise<string>) => (await verdict) !== 'drop_filtered';

  test('the first rule that fits decides, in both directions and families, on any page of rules', async () => {
    const address = fc.oneof(
      fc.nat(7).map((n) => `203.0.113.${n}`),
      fc.tuple(fc.nat(1), fc.nat(3)).map(([net, host]) => `2001:db8:eeee:${net}::${host}`),
    );
    const remote = fc.tuple(address, fc.constantFrom(0, 0, 0, 1, 2, 30)).map(([text, hostBits]) => {
      const family = text.includes(':') ? ipaddr.IPv6 : ipaddr.IPv4;
      const length = text.includes(':') ? 128 - (hostBits === 30 ? 64 : hostBits) : 32 - Math.min(hostBits, 2);
      return `${family.networkAddressFromCIDR(`${text}/${length}`).toString()}/${length}`;
    });
    const port = fc.constantFrom(1, 53, 54, 443, 65_535);
    const range = fc.tuple(port, port).map((ends) => ends.toSorted((a, b) => a - b).join('-'));
    const rule = fc
      .record({
        action: fc.constantFrom('Allow', 'Deny'),
        remote: fc.option(remote, { nil: undefined, freq: 30 }),
        protocol: fc.constantFrom('TCP', 'UDP', 'ICMP', undefined),
        ports: fc.array(range, { maxLength: 2 }),
      })
      .map((each) => (each.protocol === 'ICMP' ? { ...each, ports: [] } : each));
    const packet = fc.record({ remote: address, protocol: fc.constantFrom('TCP', 'UDP', 'ICMP', 'GRE'), port });
    const fits = (each: any, sent: any) => {
      const [host, prefix] = [ipaddr.parse(sent.remote), each.remote && ipaddr.parseCIDR(each.remote)];
      const inRange = (text: string) =>
        sent.port >= Number(text.split('-')[0]) && sent.port <= Number(text.split('-')[1]);
      return (
        (!prefix || (prefix[0].kind() === host.kind() && host.match(prefix))) &&
        (!each.protocol || each.protocol === sent.protocol) &&
        (each.ports.length === 0 || (['TCP', 'UDP'].includes(sent.protocol) && each.ports.some(inRange)))
      );
    };
    const unused = Array.from({ length: 180 }, (_, n) => ({ action: 'Deny', remote: `192.0.2.${n}` }));
    const filter = fc.tuple(
      fc.nat(unused.length),
      fc.array(rule, { maxLength: 40, size: 'max' }),
      fc.constantFrom('Allow', 'Deny'),
    );
    await fc.assert(
      fc.asyncProperty(
        filter,
        fc.array(packet, { minLength: 20, maxLength: 20 }),
        async ([padding, rules, fallback], packets) => {
          await give({ rules: [...unused.slice(0, padding), ...rules], default: fallback });
          for (const sent of packets) {
            const protocol = { TCP, UDP, GRE, ICMP: sent.remote.includes(':') ? ICMPV6 : ICMP }[sent.protocol];
            const body = (...ports: number[]) => Buffer.concat([numbers(2, ...ports), Buffer.alloc(16)]);
            const allowed = (rules.find((each) => fits(each, sent))?.action ?? fallback) === 'Allow';
            expect([
              await up(sent.remote, { protocol, body: body(54, sent.port) }),
              await down(sent.remote, { protocol, body: body(sent.port, 54) }),
            ]).toEqual(allowed ? ['upstream_redirected', 'downstream_redirected'] : ['drop_filtered', 'drop_filtered']);
          }
        },
      ),
      propertyOptions(40),
    );
  });

  test('a denied packet is not counted, the gateway answers pings, and a neighbour is not touched', async () => {
    await give({ default: 'Deny' });
    const before = await worker.group().counters(alice.sessionId);
    expect([await up(INTERNET.ipv4), await down(INTERNET.ipv4)]).toEqual(['drop_filtered', 'drop_filtered']);
    expect(await worker.group().counters(alice.sessionId)).toEqual(before);
    expect(await up(GATEWAY, { protocol: ICMP, body: icmp(8) })).toBe('upstream_to_kernel');
    expect(await up(INTERNET.ipv4, {}, bob)).toBe('upstream_redirected');
    await worker.group().setSession(alice);
    expect(await up(INTERNET.ipv4)).toBe('upstream_redirected');
  });

  describe.each([
    ['denies port 25', { rules: [{ action: 'Deny', ports: ['25'] }], default: 'Allow' }],
    ['allows only port 53', { rules: [{ action: 'Allow', ports: ['53'] }], default: 'Deny' }],
  ])('a filter that %s', (_, spec) => {
    beforeAll(() => give(spec));
    /** Extension headers, each given as its type and its third and fourth byte, and then UDP. */
    const chained = (headers: [number, number][], port: number) => ({
      protocol: headers[0]![0],
      body: Buffer.concat([
        ...headers.map(([, detail], at) => numbers(2, (headers[at + 1]?.[0] ?? UDP) << 8, detail, 0, 0)),
        udp(8, port),
      ]),
    });

    test.each([
      ['IPv4 options', INTERNET.ipv4, (port: number) => ({ options: numbers(2, 0x0101, 53), body: udp(8, port) })],
      ['a first IPv4 fragment', INTERNET.ipv4, (port: number) => ({ fragment: MORE_FRAGMENTS, body: udp(8, port) })],
      [
        'a first IPv6 fragment',
        INTERNET.ipv6,
        (port: number) =>
          chained(
            [
              [FRAGMENT, 1],
              [OPTIONS, 53],
            ],
            port,
          ),
      ],
      [
        'a chain of headers',
        INTERNET.ipv6,
        (port: number) =>
          chained(
            [
              [HOP_BY_HOP, 53],
              [ROUTING, 0],
              [AH, 53],
              [OPTIONS, 53],
            ],
            port,
          ),
      ],
    ])('finds the port behind %s', async (_what, to, fields) => {
      expect([await passes(up(to, fields(25))), await passes(up(to, fields(53)))]).toEqual([false, true]);
    });

    test('drops what hides its port or its destination', async () => {
      const stub = ip({ from: alice.ipv4, to: INTERNET.ipv4, fragment: MORE_FRAGMENTS, body: udp(8, 53) });
      stub.writeUInt16BE(22, 2);
      expect((await worker.run('access0', sentBy(alice, stub))).verdict).toBe('drop_filtered');
      const headless = { protocol: FRAGMENT, body: numbers(2, UDP << 8, 1, 0, 0) };
      const endless = chained(
        Array.from({ length: 9 }, () => [OPTIONS, 0]),
        53,
      );
      for (const fields of [headless, endless, chained([[ROUTING, 1]], 53)]) {
        expect(await up(INTERNET.ipv6, fields)).toBe('drop_filtered');
      }
    });

    test('lets later fragments through, whatever their data looks like', async () => {
      expect(await passes(up(INTERNET.ipv4, { fragment: 2, body: udp(8, 25) }))).toBe(true);
      expect(await passes(up(INTERNET.ipv6, chained([[FRAGMENT, 16]], 25)))).toBe(true);
    });
  });

  test('later fragments are held to the rules on addresses and protocols', async () => {
    await give({
      rules: [
        { action: 'Deny', protocol: 'UDP' },
        { action: 'Allow', remote: INTERNET.ipv4, ports: ['53'] },
      ],
    });
    const later = (to: string, protocol: number) => passes(up(to, { fragment: 2, protocol, body: syn(1460) }));
    expect([await later(INTERNET.ipv4, TCP), await later(INTERNET.ipv4, UDP), await later('203.0.113.2', TCP)]).toEqual(
      [true, false, false],
    );
  });

  test('only a denied connection to port 80 goes to the worker, and a flood of them leaves room for PPP', async () => {
    await give({ rules: [{ action: 'Allow', remote: '203.0.113.80' }], redirectHttp: 'http://pay.example/' });
    const web = (to: string, port = 80) => up(to, { protocol: TCP, body: syn(1460, port) });
    expect([
      await web(INTERNET.ipv4),
      await web(INTERNET.ipv6),
      await web('203.0.113.80'),
      await web(INTERNET.ipv4, 443),
    ]).toEqual(['http_to_worker', 'http_to_worker', 'upstream_redirected', 'drop_filtered']);
    await expect
      .poll(() => Promise.all(Array.from({ length: 200 }, () => web(INTERNET.ipv4))), { timeout: 60_000 })
      .toContain('drop_filtered');
    expect((await worker.run('access0', sentBy(alice, numbers(2, 0x0105, 4), 0xc021))).verdict).toBe(
      'control_to_worker',
    );
  });

  test('256 filters of 1,024 ranges fit, also through an edit of them all', async () => {
    const rules = (base: number) =>
      Array.from({ length: 256 }, (_, n) => ({
        action: 'Allow',
        remote: `203.0.113.${n}`,
        ports: [`${base}`, `${base + 2}`],
      }));
    for (const base of [100, 200]) {
      const [sample] = compile({ name: 'sample', rules: rules(base) });
      const filters = Array.from({ length: 256 }, (_, n) => ({ ...sample!, id: 1 + n }));
      await worker.driver.configure(config({ server: { filters } }));
      await worker.group().setSession({ ...alice, filter: 256 });
      const last = (port: number) => passes(up('203.0.113.255', { body: udp(8, port) }));
      expect([await last(base + 2), await last(302 - base)]).toEqual([true, false]);
    }
  });
});
