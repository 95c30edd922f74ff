// Leases under Kea's load generator. It speaks as a relay agent with one MAC, so a shim makes each of its clients a
// host on the access link: it moves the client's MAC into the frame and takes `giaddr` out, and undoes both in replies.
import { join } from 'node:path';
import { PacketSocket } from '../dataplane/native/packet-socket.ts';
import { SERVER_PORT } from '../protocols/dhcp/message.ts';
import { BROADCAST, encodeEthernet, Ethertype, macAt, parseEthernet } from '../protocols/ip/ethernet.ts';
import { parseIpv4 } from '../protocols/ip/prefix.ts';
import { decodeDatagram, encodeDatagram, LIMITED_BROADCAST, type Datagram } from '../protocols/ip/udp-datagram.ts';
import { link } from '../tools/lab/links.ts';
import { startRemote } from '../tools/lab/remote.ts';
import { atLeast, atMost, reported, type Row } from './row.ts';
import { inTown } from './town.ts';

const CLIENTS = 20_000;
const PER_SECOND = 2000;
const RELAY = { address: '192.0.2.1', mac: 0x0200_0000_0067, server: '192.0.2.2' };
/** perfdhcp's socket holds less than a worker answers in one burst. */
const REPLIES_A_MS = 16;
const [GIADDR, CHADDR] = [24, 28];

function datagramIn(bytes: Buffer): Datagram | undefined {
  const frame = parseEthernet(bytes);
  const datagram = typeof frame === 'string' || frame.ethertype !== Ethertype.ipv4 ? '' : decodeDatagram(frame.payload);
  return typeof datagram === 'string' ? undefined : datagram;
}

export function openShim(): object {
  const open = (name: string, pass: (datagram: Datagram) => void): PacketSocket =>
    new PacketSocket({
      interface: name,
      promiscuous: true,
      queueBytes: 32 << 20,
      batchesPerTurn: 32,
      onFrame: (bytes) => {
        const datagram = datagramIn(bytes);
        if (datagram) pass(datagram);
      },
    });
  const send = (socket: PacketSocket, destination: number, source: number, datagram: Datagram): void =>
    socket.send(encodeEthernet({ destination, source, vlans: [] }, Ethertype.ipv4, 0, encodeDatagram(datagram)));
  const generator: PacketSocket = open('generator', (request) => {
    request.data.writeUInt32BE(0, GIADDR);
    send(access, BROADCAST, macAt(request.data, CHADDR), { ...request, source: 0, destination: LIMITED_BROADCAST });
  });
  const replies: Datagram[] = [];
  setInterval(() => replies.splice(0, REPLIES_A_MS).forEach((reply) => send(generator, RELAY.mac, 2, reply)), 1);
  const access: PacketSocket = open('eth0', (reply) => {
    const destination = parseIpv4(RELAY.address);
    reply.data.writeUInt32BE(destination, GIADDR);
    replies.push({
      ...reply,
      data: Buffer.from(reply.data),
      source: parseIpv4(RELAY.server),
      destination,
      destinationPort: SERVER_PORT,
    });
  });
  return {};
}

export function perfdhcp(): Promise<Row[]> {
  return inTown({ subscribers: CLIENTS, server: { ipoe: { authentication: 'None' } } }, async (town) => {
    const { subscribers } = town.site;
    const relay = await subscribers.lab.namespace('relay');
    await link(relay, 'eth0', subscribers, 'generator');
    await relay.ip(
      'link set eth0 address 02:00:00:00:00:67',
      `address add ${RELAY.address}/24 dev eth0`,
      `neighbour add ${RELAY.server} lladdr 02:00:00:00:00:68 dev eth0 nud permanent`,
    );
    await startRemote(subscribers, {
      name: 'shim',
      module: join(import.meta.dirname, 'perfdhcp.ts'),
      factory: 'openShim',
      options: {},
    });
    const load = ['-r', PER_SECOND, '-R', 2 * CLIENTS, '-n', CLIENTS, '-d', 3, '-W', 3_000_000].map(String);
    const { stdout, stderr } = await relay.attempt([
      'perfdhcp',
      '-4',
      '-u',
      '-l',
      RELAY.address,
      ...load,
      RELAY.server,
    ]);
    const [offers, acks] = stdout.split('***Statistics for: ').slice(1);
    if (!offers || !acks) throw new Error(`perfdhcp gave no statistics: ${stdout}${stderr}`);
    const figure = (text: string, label: string): number => Number(new RegExp(`${label}: ([\\d.]+)`).exec(text)?.[1]);
    const leases = figure(acks, 'received packets');
    await town.replicated(figure(offers, 'sent packets'));
    const overflows = await relay.run(['awk', '/^Udp: [0-9]/ { print $6 }', '/proc/net/snmp']);
    return [
      atLeast('perfdhcp, 2,000 a second: leases', leases, CLIENTS, ''),
      reported('Replies that its own socket dropped', Number(overflows), ''),
      atMost('Addresses given twice', figure(acks, 'non unique addresses'), 0, ''),
      reported('Mean wait for the offer', figure(offers, 'avg delay'), 'ms'),
      reported('Mean wait for the acknowledgement', figure(acks, 'avg delay'), 'ms'),
    ];
  });
}
