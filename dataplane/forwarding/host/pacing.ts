// What shaping needs of the ports: fq on each transmit queue of the access interface, and a tc hook on the uplink.
import { errorCode } from '../../native/addon.ts';
import { findLink, rtnetlink, type Link } from '../../native/links.ts';
import { attribute } from '../../native/netlink.ts';
import * as tc from '../../native/traffic-control.ts';
import type { BpfObject } from '../maps/bpf-object.ts';
import { PACER_ROLE } from '../maps/layout.ts';
import { PacerTable } from '../maps/pacer-table.ts';
import type { Stack } from './stacks.ts';

const { PACER_READY, PACER_HOOK, PACER_QDISC } = PACER_ROLE;
const HANDLE = 0x0b49_0000;
const TCA_FQ = { PLIMIT: 1, FLOW_PLIMIT: 2, BUCKETS_LOG: 8, ORPHAN_MASK: 10 };
/** The programs bound each subscriber's wait, so fq's own limits need only bound the node's memory. */
const FQ_OPTIONS = Buffer.concat([
  attribute(TCA_FQ.PLIMIT, 100_000),
  attribute(TCA_FQ.FLOW_PLIMIT, 20_000),
  attribute(TCA_FQ.BUCKETS_LOG, 12),
  attribute(TCA_FQ.ORPHAN_MASK, 0xffff),
]);
/** They limit no rate and have no classes, so one request brings them back whole. */
const REPLACEABLE = ['noqueue', 'pfifo_fast', 'pfifo', 'bfifo', 'fq', 'fq_codel', 'codel', 'sfq', 'pie', 'fq_pie'];
const PROBE_AGAIN_MS = 60_000;
const POLICED = 'so downloads on this node are policed, not shaped';

function rootOf(ifindex: number): tc.Qdisc | undefined {
  return tc.listQdiscs().find((qdisc) => qdisc.ifindex === ifindex && qdisc.parent === tc.TC_H_ROOT);
}

function setFq(ifindex: number, parent: number, handle = 0): void {
  rtnetlink().request(tc.qdiscReplacement({ ifindex, parent, handle, kind: 'fq', options: FQ_OPTIONS }));
}

/** Leaves the port as it was before shaping. `former` is a request from the table of pacers. */
export function stopPacing(ifindex: number, former: Buffer = Buffer.alloc(0)): void {
  tc.detachIngress(ifindex);
  if (rootOf(ifindex)?.handle !== HANDLE) return;
  tc.deleteRootQdisc(ifindex);
  if (former.length > 0) rtnetlink().request(former, 'EINVAL', 'ENOENT');
}

export class Pacing {
  readonly #table: PacerTable;
  readonly #program: number;
  readonly #hooked = new Set<number>();
  #hasFq = false;
  #probedAt = -Infinity;

  constructor({ fd }: BpfObject) {
    this.#table = new PacerTable(fd.pacers);
    this.#program = fd.bng_pace;
  }

  /** `spare` names a device of ours to try fq on. Throws with what to do if the node cannot shape. */
  start(access: Stack, uplinks: readonly Stack[], spare: string): void {
    try {
      if (!this.#probe(spare)) throw new Error(`the kernel has no fq qdisc, ${POLICED}; install the module sch_fq`);
      for (const port of access.ports) this.#queueOn(port);
    } catch (error) {
      this.#setRole(access.base.index, PACER_READY, false);
      throw error;
    }
    this.#setRole(access.base.index, PACER_READY, true);
    for (const port of uplinks.flatMap(({ hooks }) => hooks)) this.#hook(port);
  }

  stopExcept(inUse: ReadonlySet<number>): void {
    for (const ifindex of this.#table.interfaces().filter((one) => !inUse.has(one))) {
      const { former } = this.#table.get(ifindex);
      this.#table.set(ifindex, 0);
      stopPacing(ifindex, former);
    }
  }

  #setRole(ifindex: number, role: number, on: boolean): void {
    const { roles } = this.#table.get(ifindex);
    if (Boolean(roles & role) !== on) this.#table.set(ifindex, roles ^ role);
  }

  #probe(spare: string): boolean {
    const link = this.#hasFq || performance.now() - this.#probedAt < PROBE_AGAIN_MS ? undefined : findLink(spare);
    if (!link) return this.#hasFq;
    this.#probedAt = performance.now();
    try {
      setFq(link.index, tc.TC_H_ROOT, HANDLE);
      tc.deleteRootQdisc(link.index);
      this.#hasFq = true;
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
    }
    return this.#hasFq;
  }

  #queueOn({ index: ifindex, name }: Link): void {
    const root = rootOf(ifindex);
    if (root?.handle !== HANDLE) {
      if (root?.handle && !REPLACEABLE.includes(root.kind)) {
        throw new Error(
          `${name} has its own ${root.kind} qdisc, which was left alone, ${POLICED}; run tc qdisc del dev ${name} root`,
        );
      }
      const former = root?.handle ? tc.qdiscReplacement(root) : Buffer.alloc(0);
      this.#table.set(ifindex, this.#table.get(ifindex).roles | PACER_QDISC, former);
      try {
        rtnetlink().request(tc.qdiscReplacement({ ifindex, parent: tc.TC_H_ROOT, handle: HANDLE, kind: 'mq' }));
      } catch {
        // It has one queue.
        setFq(ifindex, tc.TC_H_ROOT, HANDLE);
      }
    }
    this.#setRole(ifindex, PACER_QDISC, true);
    for (const queue of tc.listQdiscs()) {
      const ours = queue.ifindex === ifindex && queue.parent >>> 16 === HANDLE >>> 16;
      if (ours && (queue.kind !== 'fq' || queue.handle === 0)) setFq(ifindex, queue.parent);
    }
  }

  #hook({ index, name }: Link): void {
    try {
      // One that a dead worker left may know other maps.
      if (!this.#hooked.has(index) || !tc.hasIngress(index)) tc.attachIngress(index, this.#program, 'bng_pace');
      this.#hooked.add(index);
      this.#setRole(index, PACER_HOOK, true);
    } catch (cause) {
      this.#setRole(index, PACER_HOOK, false);
      const what = `${name} refused a tc filter (${(cause as Error).message}), so shaped packets take the slow path`;
      throw new Error(`${what}; move its other ingress filters off priority 1`, { cause });
    }
  }
}
