// A worker's sockets on the access interface: one queue each for beacons, its groups' frames and broadcast discovery.
import { addon } from '../native/addon.ts';
import { PacketSocket } from '../native/packet-socket.ts';
import type { AccessPort } from './forwarder.ts';
import type { InterfaceSetup } from './host/interface-setup.ts';
import type { BpfObject } from './maps/bpf-object.ts';
import { SIDE_CONSTANT } from './maps/layout.ts';
import { Moderator } from './moderator.ts';

// Logins in progress are read sixteen times as fast as new ones, so that under overload they finish first.
// The discovery queue holds a town's PADIs: a router whose PADI is dropped backs off, and the worker would stand idle.
const QUEUES = [
  { name: 'sessions', batchesPerTurn: 16, queueBytes: 32 << 20 },
  { name: 'beacons', batchesPerTurn: 8, queueBytes: 1 << 20 },
  { name: 'discovery', batchesPerTurn: 1, queueBytes: 32 << 20 },
] as const;

export class AccessSockets implements AccessPort {
  mac = 0;
  relinks = 0;
  onFrame: (frame: Buffer) => void = () => {};
  readonly #object: BpfObject;
  readonly #groupMacs = new Set<number>();
  readonly #moderator = new Moderator();
  readonly #lost = { sessions: 0, beacons: 0, discovery: 0, send: 0 };
  /** In the order of QUEUES. The first one also sends. */
  #sockets: PacketSocket[] = [];
  #promiscuous = false;
  #activeSlaves = '';

  constructor(object: BpfObject) {
    this.#object = object;
  }

  send(frame: Uint8Array): void {
    this.#sockets[0]?.send(frame);
  }

  flush(): void {
    this.#sockets[0]?.flush();
  }

  ignoreBuckets(foreign: readonly boolean[]): void {
    const table = new Uint8Array(SIDE_CONSTANT.BUCKETS);
    if (foreign.length === table.length) table.set(foreign.map(Number));
    addon().mapUpdate(this.#object.fd.foreign_buckets, Uint32Array.of(0), table);
  }

  lostFrames(): Record<string, number> {
    QUEUES.forEach(({ name }, index) => (this.#lost[name] += this.#sockets[index]?.takeOverruns() ?? 0));
    const [sender] = this.#sockets;
    if (sender) {
      this.#lost.send += sender.unsent;
      sender.unsent = 0;
    }
    return { ...this.#lost };
  }

  /** Has the NIC take frames for a group's MAC or a multicast one, or no longer. */
  accept(mac: number, wanted: boolean): void {
    if (wanted === this.#groupMacs.has(mac)) return;
    if (wanted) this.#groupMacs.add(mac);
    else this.#groupMacs.delete(mac);
    // The filter is then of no use, and some NICs drop a rival owner's beacons because their source is in it.
    if (this.#promiscuous) return;
    try {
      this.#sockets[0]?.accept(mac, wanted);
    } catch {
      // The interface has just gone. Its successor gets the whole list.
    }
  }

  /** Moves to this interface, or with undefined to none. */
  bind(access: InterfaceSetup | undefined): void {
    const link = access?.link;
    const promiscuous = access?.promiscuous ?? false;
    const slaves = access?.stack.ports.filter(({ slave, carrier }) => slave === 'active' && carrier) ?? [];
    const activeSlaves = slaves.map(({ index }) => index).join();
    if (activeSlaves !== this.#activeSlaves) this.relinks++;
    this.#activeSlaves = activeSlaves;
    this.mac = link?.mac ?? 0;
    if (link?.index === this.#sockets[0]?.ifindex && promiscuous === this.#promiscuous) return;
    this.#promiscuous = promiscuous;
    this.lostFrames();
    for (const socket of this.#sockets.splice(0)) socket.close();
    if (!link) return;
    try {
      const onFrame = (frame: Buffer): void => this.onFrame(frame);
      const onTurn = (frames: number, backlog: boolean): void => this.#moderator.read(frames, backlog);
      for (const { name, ...sizes } of QUEUES) {
        const filter = this.#object.fd[`bng_${name}`];
        this.#sockets.push(new PacketSocket({ interface: link.name, promiscuous, filter, onFrame, onTurn, ...sizes }));
      }
      if (!promiscuous) for (const mac of this.#groupMacs) this.#sockets[0]?.accept(mac, true);
    } catch (cause) {
      this.bind(undefined);
      throw new Error(`no raw socket on ${link.name} (${(cause as Error).message}); a worker needs CAP_NET_RAW`, {
        cause,
      });
    }
  }
}
