// A forwarder without the rest of a worker, to be called from another process. Frames travel as hex.
import { closeSync } from 'node:fs';
import { join } from 'node:path';
import type { ForwardingEntry, GroupForwarding } from '../../../dataplane/forwarding/forwarder.ts';
import { joinNode } from '../../../dataplane/forwarding/join.ts';
import type { KernelForwarder } from '../../../dataplane/forwarding/kernel-forwarder.ts';
import { keysOf } from '../../../dataplane/forwarding/maps/hash-map.ts';
import { NAT, NAT_CELLS_AT, TRIE_KEY } from '../../../dataplane/forwarding/maps/layout.ts';
import { verdictByCore } from '../../../dataplane/forwarding/maps/verdicts.ts';
import { COUNTER_INTERVAL } from '../../../dataplane/groups/timing.ts';
import { addon } from '../../../dataplane/native/addon.ts';
import { findLink } from '../../../dataplane/native/links.ts';
import type { PoolConfig, PoolConfigInit, ServerConfig, ServerConfigInit } from '../../../proto/generated/index.ts';
import { codec } from '../../../proto/codec/schema.ts';
import { createLogger } from '../../../telemetry/log.ts';

const RENEWAL_MS = 250;
const CACHE_LINE = 64;
const MAPPED = ['nodes', 'groups', 'uploads', 'downloads', 'details', 'tenants', 'session_index'] as const;
const XDP_ACTIONS = ['ABORTED', 'DROP', 'PASS', 'TX', 'REDIRECT'];

export interface Config {
  readonly server: ServerConfigInit;
  readonly pool: PoolConfigInit;
}

export interface DriverOptions extends Config {
  readonly bpfDir: string;
}

function filledIn(config: Config): { server: ServerConfig; pool: PoolConfig } {
  const server = codec<ServerConfigInit, ServerConfig>('ServerConfig');
  const pool = codec<PoolConfigInit, PoolConfig>('PoolConfig');
  return {
    server: server.deserialize(server.serialize(config.server)),
    pool: pool.deserialize(pool.serialize(config.pool)),
  };
}

export class Driver {
  readonly #forwarder: KernelForwarder;
  readonly #heard: string[] = [];
  #renewing = true;

  constructor(forwarder: KernelForwarder) {
    this.#forwarder = forwarder;
    forwarder.port.onFrame = (frame) => this.#heard.push(frame.toString('hex'));
    setInterval(() => this.#renewing && forwarder.renew(), RENEWAL_MS);
  }

  configure(config: Config) {
    const { server, pool } = filledIn(config);
    this.#forwarder.configure(server, pool);
  }

  group(id: number, method: keyof GroupForwarding, ...values: unknown[]): unknown {
    const group = this.#forwarder.group(id);
    return Reflect.apply(group[method], group, values);
  }

  ignoreBuckets(foreign: readonly boolean[]) {
    this.#forwarder.port.ignoreBuckets!(foreign);
  }

  setSessions(id: number, entries: readonly ForwardingEntry[]) {
    for (const entry of entries) this.#forwarder.group(id).setSession(entry);
  }

  /** CPU microseconds to install and remove each of the entries, over `rounds`. */
  churn(id: number, entries: readonly ForwardingEntry[], rounds: number) {
    const before = process.threadCpuUsage();
    for (let round = 0; round < rounds; round++) {
      this.setSessions(id, entries);
      for (const entry of entries) this.#forwarder.group(id).removeSession(entry.sessionId);
    }
    const { user, system } = process.threadCpuUsage(before);
    return (user + system) / rounds / entries.length;
  }

  /** What replication asks of the data path. */
  keepReadingCounters(ids: readonly number[]) {
    setInterval(() => ids.forEach((id) => this.#forwarder.group(id).readCounters(true)), COUNTER_INTERVAL);
  }

  fence(id: number, epoch: number) {
    this.#forwarder.fence(id, epoch);
  }

  endTrial(heard: boolean) {
    this.#forwarder.endTrial(heard);
  }

  passEchoReplies(wanted: boolean) {
    this.#forwarder.passEchoReplies(wanted);
  }

  setRenewing(renewing: boolean) {
    this.#renewing = renewing;
  }

  state() {
    const forwarder = this.#forwarder;
    return {
      serving: forwarder.serving,
      problems: forwarder.problems(),
      interfaces: forwarder.interfaces(),
      wayOut: forwarder.wayOut,
      mac: forwarder.port.mac,
    };
  }

  verdicts() {
    return this.#forwarder.verdicts();
  }

  verdictByCore(name: string) {
    return verdictByCore(this.#forwarder.object, name);
  }

  /** How much is in use in each of the maps that sessions fill. */
  occupancy() {
    const { object } = this.#forwarder;
    return {
      slots: new Uint32Array(object.memory('tenants'), 4).filter(Boolean).length,
      index: new Uint32Array(object.memory('session_index')).filter(Boolean).length,
      trie: keysOf(object.fd.trie, TRIE_KEY.sizeof).length,
      lists: keysOf(object.fd.trie_lists, 8).length,
      natTables: keysOf(object.fd.nat_tables, 4).length,
    };
  }

  /** Gives a session a new entry, and its mappings in the form that a move carries them. */
  reinstall(id: number, entry: ForwardingEntry) {
    const group = this.#forwarder.group(id);
    const mappings = group.readMappings(entry.sessionId)!;
    group.removeSession(entry.sessionId);
    group.setSession(entry);
    group.setMappings(entry.sessionId, mappings);
  }

  natSecondsLeft(address: number, protocol: number, port: number) {
    const until = this.#natLife(address, protocol, port)[0]! >>> NAT.NAT_STATE_BITS;
    return (until * 2 ** NAT.NAT_TIME_SHIFT - Number(process.hrtime.bigint())) / 1e9;
  }

  /** Puts a mapping's end in the past. */
  expireMapping(address: number, protocol: number, port: number) {
    const seconds = Math.ceil(this.natSecondsLeft(address, protocol, port));
    this.#natLife(address, protocol, port)[0]! -= seconds << NAT.NAT_STATE_BITS;
  }

  #natLife(address: number, protocol: number, port: number) {
    const fd = addon().openPin(join(this.#forwarder.object.pinFolder, 'nat', String(address)));
    const memory = addon().mapMemory(fd);
    closeSync(fd);
    return new Uint32Array(memory, NAT_CELLS_AT + 8 * (protocol * 0x10000 + port), 1);
  }

  /** Runs the XDP program on a frame as if it had come in on the interface. Nothing is sent. */
  testRun(name: string, hex: string) {
    const frame = Buffer.from(hex, 'hex');
    const out = Buffer.alloc(4096);
    const context = Uint32Array.of(0, frame.length, 0, findLink(name)?.index ?? 0, 0, 0);
    const before = this.verdicts();
    const { action, length } = addon().testRun(this.#forwarder.object.fd.bng_forward, frame, out, context);
    const verdict = Object.entries(this.verdicts()).filter(([key, total]) => total !== before[key]);
    return {
      action: XDP_ACTIONS[action]!,
      verdict: verdict.map(([key]) => key).join(),
      hex: out.toString('hex', 0, length),
    };
  }

  /** Runs the program on each burst in turn, without a pause. Returns how many frames of each went to the kernel. */
  countPassed(name: string, bursts: readonly { hex: string; times: number }[]) {
    const out = Buffer.alloc(4096);
    const ifindex = findLink(name)?.index ?? 0;
    return bursts.map(({ hex, times }) => {
      const frame = Buffer.from(hex, 'hex');
      const context = Uint32Array.of(0, frame.length, 0, ifindex, 0, 0);
      const run = () => addon().testRun(this.#forwarder.object.fd.bng_forward, frame, out, context).action;
      return Array.from({ length: times }, run).filter((action) => XDP_ACTIONS[action] === 'PASS').length;
    });
  }

  /** The cache lines of shared memory that the program writes for these frames, as "map:line". */
  linesWritten(frames: readonly (readonly [name: string, hex: string])[]) {
    const maps = MAPPED.map((name) => ({ name, now: Buffer.from(this.#forwarder.object.memory(name)) }));
    const snapshots = maps.map(({ now }) => Buffer.from(now));
    for (const [name, hex] of frames) this.testRun(name, hex);
    return maps.flatMap(({ name, now }, index) => {
      const lines: string[] = [];
      for (let at = 0; at < now.length; at += CACHE_LINE) {
        const end = Math.min(at + CACHE_LINE, now.length);
        if (now.compare(snapshots[index]!, at, end, at, end)) lines.push(`${name}:${at / CACHE_LINE}`);
      }
      return lines;
    });
  }

  heard() {
    return this.#heard;
  }

  send(hex: string) {
    this.#forwarder.port.send(Buffer.from(hex, 'hex'));
  }

  close() {
    this.#forwarder.close();
  }
}

export async function openDriver(options: DriverOptions): Promise<Driver> {
  return new Driver(
    await joinNode({ ...options, ...filledIn(options), sysctlDir: '/proc/sys/net', log: createLogger('forwarder') }),
  );
}
