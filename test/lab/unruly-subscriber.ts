// Run in a namespace: sends a bounded number of PADIs on one VLAN, and prints how many offers and sessions it got.
// Arguments: VLAN, PADIs, PADIs a second, and "one-mac", "many-macs" or "half-open" (accepts offers, then falls silent).
import { setTimeout as sleep } from 'node:timers/promises';
import { PacketSocket } from '../../dataplane/native/packet-socket.ts';
import { vlanKey } from '../../protocols/ip/vlan.ts';
import { BROADCAST } from '../../protocols/ip/ethernet.ts';
import { Code, parseFrame } from '../../protocols/pppoe/frame.ts';
import { discoveryFrame, parseTags } from '../../protocols/pppoe/tags.ts';

const [vlan = 0, count = 0, perSecond = 0] = process.argv.slice(2, 5).map(Number);
const manner = process.argv[5];
const FIRST_MAC = 0x0666_0000_0000 + vlan * 2 ** 20;
const got = { offers: 0, sessions: 0 };

function send(source: number, destination: number, code: number, cookie?: string) {
  const envelope = { source, destination, code, vlans: [0x8100_0000 + vlan], threeCom: false, sessionId: 0 };
  socket.send(discoveryFrame(envelope, 0, { serviceNames: [''], cookie }));
}

const socket = new PacketSocket({
  interface: 'eth0',
  promiscuous: true,
  onFrame(bytes) {
    const frame = parseFrame(bytes);
    if (typeof frame === 'string' || vlanKey(frame.vlans) !== vlan) return;
    if (frame.code === Code.PADS) got.sessions++;
    if (frame.code !== Code.PADO) return;
    got.offers++;
    const tags = parseTags(frame.payload);
    if (manner === 'half-open' && typeof tags !== 'string')
      send(frame.destination, frame.source, Code.PADR, tags.cookie);
  },
});

const startedAt = performance.now();
for (let sent = 0; sent < count; sent++) {
  while (sent > ((performance.now() - startedAt) * perSecond) / 1000) await sleep(5);
  send(manner === 'one-mac' ? FIRST_MAC : FIRST_MAC + sent, BROADCAST, Code.PADI);
}
await sleep(1000);
console.log(JSON.stringify({ ...got, seconds: (performance.now() - startedAt) / 1000 }));
socket.close();
