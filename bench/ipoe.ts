// IPoE beside PPPoE: the cost of a packet, of a login and of a session. The two take turns.
import { formatMac } from '../protocols/ip/mac.ts';
import { DEFAULT_FIRST_MAC } from '../tools/simulator/simulator.ts';
import { median, serveEveryone } from './forwarding-node.ts';
import { cost, startGenerator, wire } from './forwarding.ts';
import { inLab } from './in-lab.ts';
import { perfdhcp } from './perfdhcp.ts';
import { privateBytes } from './process-use.ts';
import { atLeast, atMost, reported, type Row } from './row.ts';
import { inTown } from './town.ts';

const PACKET_ROUNDS = 11;
const LOGIN_ROUNDS = 3;
const WARM_UP = 16_000;
const LOGINS = 48_000;
const SUBSCRIBERS = WARM_UP + LOGINS;

function packetRows(): Promise<Row[]> {
  return inLab(async (lab) => {
    const ends = await lab.namespace('ends');
    await ends.sysctl({ 'ipv6/conf/default/disable_ipv6': 1 });
    await serveEveryone(await wire(ends, 'bng0'));
    await serveEveryone(await wire(ends, 'bng1'), { ipoe: true });
    const generator = await startGenerator(ends);
    const rows: Row[] = [];
    for (const upstream of [true, false]) {
      const mix = { sizes: [46], ipv6: false, upstream };
      const ratios: number[] = [];
      for (let round = 0; round < PACKET_ROUNDS; round++)
        ratios.push((await cost(generator, 'bng0', mix)) / (await cost(generator, 'bng1', { ...mix, ipoe: true })));
      rows.push(atLeast(`Packet rate, ${upstream ? 'up' : 'down'}`, median(ratios), 0.95, 'x PPPoE'));
    }
    return rows;
  });
}

/** Both kinds are in the user file, and have a circuit ID each. */
function fill(access: 'PPPoE' | 'IPoE'): Promise<{ seconds: number; bytes: number }> {
  const names = Array.from({ length: SUBSCRIBERS }, (_, n) => formatMac(DEFAULT_FIRST_MAC + n));
  const users = access === 'IPoE' ? names.map((name) => `${name} ${name}\n`).join('') : undefined;
  return inTown({ subscribers: SUBSCRIBERS, users, server: { ipoe: {} } }, async (town) => {
    const pids = await town.pids();
    const empty = privateBytes(pids);
    const line = { access, circuitId: 'olt7 1/1/{n}' };
    await town.login({ count: WARM_UP, ...line });
    const seconds = await town.login({ count: LOGINS, ...line });
    return { seconds, bytes: (privateBytes(pids) - empty) / SUBSCRIBERS };
  });
}

async function loginRows(): Promise<Row[]> {
  const rounds: Record<'pppoe' | 'ipoe', Awaited<ReturnType<typeof fill>>>[] = [];
  for (let round = 0; round < LOGIN_ROUNDS; round++)
    rounds.push({ pppoe: await fill('PPPoE'), ipoe: await fill('IPoE') });
  return [
    atLeast(
      'Leases for a second of worker CPU',
      median(rounds.map(({ pppoe, ipoe }) => pppoe.seconds / ipoe.seconds)),
      1,
      'x PPPoE',
    ),
    reported('That is', 1 / median(rounds.map(({ ipoe }) => ipoe.seconds)), 'leases'),
    atMost(
      "Workers' memory a session",
      median(rounds.map(({ pppoe, ipoe }) => ipoe.bytes / pppoe.bytes)),
      1,
      'x PPPoE',
    ),
  ];
}

export async function run(): Promise<Row[]> {
  return [...(await packetRows()), ...(await loginRows()), ...(await perfdhcp())];
}
