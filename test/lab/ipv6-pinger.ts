// ICMPv6 echoes from the sessions of simulated subscribers, who send no IPv6 themselves. It runs by `startRemote`.
import { PacketSocket } from '../../dataplane/native/packet-socket.ts';
import { addressBytes, encodePacket, HEADER_LENGTH, ICMP } from '../../protocols/ip/ipv6-packet.ts';

const ECHO_REQUEST = 128;
const ECHO_REPLY = 129;
const ECHO_BYTES = 8;
const PPP_IPV6 = 0x0057;

export interface Ipv6Sender {
  readonly mac: string;
  readonly serverMac: string;
  readonly sessionId: number;
  /** IDs, outermost first. */
  readonly vlans: readonly number[];
  readonly prefix: string;
}

const hex = (word: number) => word.toString(16).padStart(4, '0');
const digits = (mac: string) => mac.replaceAll(':', '');

/** All of a frame that lies before its echo's IPv6 header (RFC 2516, section 6). */
function headers(to: string, from: string, { vlans, sessionId }: Ipv6Sender): string {
  const tags = vlans.map((id, depth) => (depth < vlans.length - 1 ? '88a8' : '8100') + hex(id)).join('');
  const length = 2 + HEADER_LENGTH + ECHO_BYTES;
  return `${digits(to)}${digits(from)}${tags}88641100${hex(sessionId)}${hex(length)}${hex(PPP_IPV6)}`;
}

export function openIpv6Pinger({ target }: { target: string }) {
  /** MACs, by the headers that their replies must have. */
  const waiting = new Map<string, string>();
  const socket = new PacketSocket({
    interface: 'eth0',
    promiscuous: true,
    onFrame(frame) {
      const start = frame.length - HEADER_LENGTH - ECHO_BYTES;
      if (frame[start + HEADER_LENGTH] === ECHO_REPLY) waiting.delete(frame.toString('hex', 0, start));
    },
  });
  return {
    /** Sends one echo from each, and forgets the earlier ones. */
    ping(senders: readonly Ipv6Sender[]) {
      waiting.clear();
      for (const sender of senders) {
        const source = addressBytes(sender.prefix).fill(2, 15);
        const payload = Buffer.alloc(ECHO_BYTES).fill(ECHO_REQUEST, 0, 1);
        const packet = encodePacket({
          protocol: ICMP,
          hopLimit: 64,
          source,
          destination: addressBytes(target),
          payload,
        });
        waiting.set(headers(sender.mac, sender.serverMac, sender), sender.mac);
        socket.send(Buffer.concat([Buffer.from(headers(sender.serverMac, sender.mac, sender), 'hex'), packet]));
      }
    },
    /** Their MACs. */
    unanswered: () => [...waiting.values()],
  };
}
