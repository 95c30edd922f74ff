// A node's forwarding maps, and what XDP does with them: entries, counters and the epoch that holds each group.
import type { GroupForwarding, Impairment } from '../../dataplane/forwarding/forwarder.ts';
import { ControlCode, Protocol } from '../../protocols/ppp/packet.ts';
import { allocateFrame, Code, type Frame } from '../../protocols/pppoe/frame.ts';

interface NodeGroup {
  epoch: number;
  owner?: object;
  lease?: { renewals: number };
  holders: Set<object>;
  bytes: Map<number, number>;
  heardAt: Map<number, number>;
}

export class Node {
  readonly name: string;
  readonly portMac: number;
  readonly groups = new Map<number, NodeGroup>();
  wayOut: Impairment[] = [];
  /** Whether the access port has carrier. */
  serving = true;

  constructor(name: string, portMac: number) {
    this.name = name;
    this.portMac = portMac;
  }

  fence(id: number, epoch: number) {
    const group = this.groups.get(id);
    if (group && group.epoch < epoch) group.owner = undefined;
  }

  pulse(id: number) {
    const group = this.groups.get(id);
    return group?.owner ? group.lease!.renewals : 0;
  }

  /** False for a frame that is left to the workers. Packets and echoes never reach one. */
  forward(frame: Frame, now: number, send: (reply: Buffer) => void) {
    const { code, destination, source, sessionId, payload } = frame;
    const group = this.groups.get(destination % 0x10000);
    if (code !== Code.Session || !group?.bytes.has(sessionId)) return false;
    group.heardAt.set(sessionId, now - (now % 1000));
    if (payload.readUInt16BE() === Protocol.IPv4) {
      group.bytes.set(sessionId, group.bytes.get(sessionId)! + payload.length - 2);
      return true;
    }
    if (payload.readUInt16BE() !== Protocol.LCP) return false;
    if (payload[2] !== ControlCode.EchoRequest) return payload[2] === ControlCode.EchoReply;
    const reply = allocateFrame({ ...frame, destination: source, source: destination }, 0, payload.length);
    reply.set(payload.with(2, ControlCode.EchoReply), reply.length - payload.length);
    if (group.owner) send(reply);
    return true;
  }

  open(id: number, lease: { renewals: number }): GroupForwarding {
    const group: NodeGroup = this.groups.get(id) ?? {
      epoch: 0,
      holders: new Set(),
      bytes: new Map(),
      heardAt: new Map(),
    };
    this.groups.set(id, group);
    const { bytes } = group;
    const read = new Map<number, number>();
    const eachRun = (runs: readonly number[], merge: (have: number, given: number) => number) => {
      for (let at = 0; at < runs.length; at += 5) {
        if (bytes.has(runs[at]!)) bytes.set(runs[at]!, merge(bytes.get(runs[at]!)!, runs[at + 1]!));
      }
    };
    const nothing = () => {};
    const handle: GroupForwarding = {
      setSession: ({ sessionId }) => void bytes.set(sessionId, bytes.get(sessionId) ?? 0),
      removeSession: (sessionId) => void bytes.delete(sessionId),
      counters: (sessionId) => {
        const count = bytes.get(sessionId) ?? 0;
        return { bytesIn: count, bytesOut: 0, packetsIn: count, packetsOut: 0 };
      },
      readCounters: (changedOnly) => {
        const wanted = [...bytes].filter(([sessionId, count]) => !changedOnly || read.get(sessionId) !== count);
        if (changedOnly) for (const [sessionId, count] of wanted) read.set(sessionId, count);
        return wanted.flatMap(([sessionId, count]) => [sessionId, count, 0, count, 0]);
      },
      raiseCounters: (runs) => eachRun(runs, Math.max),
      addCounters: (runs) => eachRun(runs, (have, given) => have + given),
      own: (epoch) => {
        if (epoch < group.epoch) return false;
        Object.assign(group, { epoch, lease, owner: handle });
        return true;
      },
      stillOwned: () => group.owner === handle,
      silence: () => {
        if (group.owner === handle) group.owner = undefined;
      },
      release: () => {
        handle.silence();
        group.holders.delete(handle);
        if (group.holders.size === 0) this.groups.delete(id);
      },
      retain: (sessionIds) => {
        for (const sessionId of bytes.keys()) if (!sessionIds.includes(sessionId)) bytes.delete(sessionId);
      },
      lastActivity: (sessionId) => group.heardAt.get(sessionId) ?? 0,
      totalBytes: () => ({ bytesIn: 0, bytesOut: 0 }),
      droppers: () => [],
      takeDrops: () => ({}),
      changedMappings: () => [],
      readMappings: () => undefined,
      setMappings: nothing,
      natUse: () => undefined,
      setBlocks: nothing,
      addRoute: nothing,
      removeRoute: nothing,
    };
    group.holders.add(handle);
    return handle;
  }
}
