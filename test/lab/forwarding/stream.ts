// Numbered upstream packets of many subscribers, and the counts of sink.bpf.c at the far end.
import { addon } from '../../../dataplane/native/addon.ts';
import { findLink } from '../../../dataplane/native/links.ts';
import { PacketSocket } from '../../../dataplane/native/packet-socket.ts';

const BPF_XDP = 37;
const XDP_FLAGS_DRV_MODE = 4;
/** A veth's ring holds 256. */
const BURST = 240;
const PATIENCE_MS = 30_000;
/** Of the low 16 bits of each, in a frame with two tags. */
const AT = { group: 4, mac: 10, session: 24, source: 44, stamp: 58 };

export interface StreamOptions {
  readonly object: string;
  /** The first subscriber's, as hex. The others' differ by their number in the MAC, session ID and address. */
  readonly frame: string;
  readonly sessions: number;
  readonly sessionsInGroup: number;
  /** The interfaces on which forwarded packets come out. */
  readonly sinks: readonly string[];
}

export function openStream({ object, frame: hex, sessions, sessionsInGroup, sinks }: StreamOptions) {
  const fd = addon().loadObject(object, {}, {});
  const counts = new Uint32Array(addon().mapMemory(fd.states!));
  for (const name of sinks) addon().linkCreate(fd.sink!, findLink(name)!.index, BPF_XDP, XDP_FLAGS_DRV_MODE);
  const [first, frame] = [Buffer.from(hex, 'hex'), Buffer.from(hex, 'hex')];
  const nap = new Int32Array(new SharedArrayBuffer(4));

  function numbered(sequence: number): Buffer {
    const n = Math.floor(Math.random() * sessions);
    const add = (at: number, more: number) => frame.writeUInt16BE(first.readUInt16BE(at) + more, at);
    add(AT.group, Math.floor(n / sessionsInGroup));
    add(AT.session, n % sessionsInGroup);
    add(AT.mac, n);
    add(AT.source, n);
    frame.writeUInt32LE(n, AT.stamp);
    frame.writeUInt32LE(sequence, AT.stamp + 4);
    return frame;
  }

  return {
    /** Sleeps after each burst for `pauseMs`, and until at most `window` packets are on their way. */
    send(name: string, bursts: number, { window = Infinity, pauseMs = 0 }) {
      const socket = new PacketSocket({ interface: name });
      const deadline = performance.now() + PATIENCE_MS;
      let sent = 0;
      const awaitSink = (most: number) => {
        while (sent - Atomics.load(counts, 0) > most && performance.now() < deadline) Atomics.wait(nap, 0, 0, 0.2);
      };
      counts.fill(0);
      for (let burst = 0; burst < bursts; burst++) {
        for (let at = 0; at < BURST; at++) socket.send(numbered(++sent));
        socket.flush();
        if (pauseMs) Atomics.wait(nap, 0, 0, pauseMs);
        awaitSink(window);
      }
      if (window < Infinity) awaitSink(0);
      socket.close();
      return { sent, received: counts[0]!, reordered: counts[1]! };
    },
  };
}
