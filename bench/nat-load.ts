// The NAT benchmark's flows. Each subscriber has the same source ports, and a remote host of its own.
import { CONSTANT } from '../dataplane/forwarding/maps/layout.ts';
import { groupMac } from '../proto/agreed/group-mac.ts';
import { NatNumbering, sharingFor } from '../proto/agreed/nat-numbering.ts';
import { parseIpv4 } from '../protocols/ip/prefix.ts';
import { ip, ipFrame, pppoe } from '../test/lab/forwarding/packets.ts';
import { MAC_PREFIX } from '../test/lab/forwarding/rig.ts';
import { uplinkAddresses } from '../tools/lab/site.ts';
import { FIRST_ADDRESS, Generator, entryOf, readdress, type Sending } from './forwarding-load.ts';

export const SUBSCRIBERS = 16_000;
export const FLOWS = 63;
const PORTS = 1008;
const BATCH = 50;
const FIRST_REMOTE = parseIpv4('198.18.0.0');
const NODE_ADDRESS = parseIpv4(uplinkAddresses(1).ipv4);

export const NUMBERING: NatNumbering = new NatNumbering([
  {
    pool: 'default',
    firstInside: FIRST_ADDRESS,
    size: 2 ** 14,
    sharing: sharingFor(PORTS),
    ports: PORTS,
    public: ['192.0.2.0/24'],
  },
]);

/** Scattered, as a host's are, so that some meet in the hash. */
const sourcePortOf = (flow: number): number => 32_768 + ((flow * flow * 7919) % 401) * FLOWS + flow;

/** Where each flow lands in a subscriber's range, when they are opened in order. */
function offsets(): number[] {
  const taken: number[] = [];
  for (let flow = 0; flow < FLOWS; flow++) {
    let offset = ((Math.imul(sourcePortOf(flow), CONSTANT.RUN_MULTIPLIER) >>> 16) * PORTS) >>> 16;
    while (taken.includes(offset)) offset = (offset + 1) % PORTS;
    taken.push(offset);
  }
  return taken;
}

export interface Flows {
  readonly contender: 'bngNat' | 'bngAll' | 'bngPlain' | 'masq';
  readonly gatewayMac: number;
  /** Of each subscriber. */
  readonly flows: number;
  /** `open` sends each flow's first packet; the others pick flows at random. */
  readonly way: 'open' | 'up' | 'down';
  readonly packets: number;
}

export class FlowGenerator extends Generator {
  sendFlows({ contender, gatewayMac, flows, way, packets }: Flows): Sending {
    const [entry, upstream, places] = [entryOf(0), way !== 'down', offsets()];
    const macPrefix = upstream && contender !== 'masq' ? MAC_PREFIX : undefined;
    // With no UDP checksum, the ports can change freely.
    const packet = ip({ from: entry.ipv4!, to: entry.ipv4! }).fill(0, 26, 28);
    const frame = macPrefix
      ? pppoe(groupMac(macPrefix, 1), entry.mac, entry, packet)
      : ipFrame(gatewayMac, entry.mac, packet);
    const templates = Array.from({ length: BATCH }, () => ({ frame, ipAt: frame.length - packet.length }));
    let next = 0;
    return this.sendLike(`${contender}-${upstream ? 'access' : 'uplink'}`, templates, packets, (bytes, ipAt) => {
      const pick = way === 'open' ? next++ : Math.floor(Math.random() * SUBSCRIBERS * flows);
      const [n, flow] = [pick % SUBSCRIBERS, Math.floor(pick / SUBSCRIBERS)];
      let near = { address: FIRST_ADDRESS + n, port: sourcePortOf(flow) };
      if (!upstream && contender === 'masq') near = { ...near, address: NODE_ADDRESS };
      if (!upstream && (contender === 'bngNat' || contender === 'bngAll')) {
        const { address, firstPort } = NUMBERING.bindingOf(near.address)!;
        near = { address, port: firstPort + places[flow]! };
      }
      bytes.writeUInt32BE(FIRST_REMOTE + n, ipAt + (upstream ? 16 : 12));
      bytes.writeUInt16BE(443, ipAt + (upstream ? 22 : 20));
      bytes.writeUInt16BE(near.port, ipAt + (upstream ? 20 : 22));
      readdress({ macPrefix, ipv6: false, upstream }, bytes, ipAt, upstream ? n : near.address - FIRST_ADDRESS);
    });
  }
}

export function openFlowGenerator(): FlowGenerator {
  return new FlowGenerator();
}
