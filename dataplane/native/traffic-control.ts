// Qdiscs and BPF filters by rtnetlink(7).
import { rtnetlink } from './links.ts';
import { NLM_F_CREATE, NLM_F_DUMP, NLM_F_REPLACE, attribute, attributes, message, text, u32 } from './netlink.ts';

const RTM = { NEWQDISC: 36, DELQDISC: 37, GETQDISC: 38, NEWTFILTER: 44, DELTFILTER: 45, GETTFILTER: 46 };
const TCA = { KIND: 1, OPTIONS: 2, BPF_FD: 6, BPF_NAME: 7, BPF_FLAGS: 8, BPF_FLAG_ACT_DIRECT: 1 };
const TCMSG_BYTES = 20;
const TC_H_CLSACT = 0xfffffff1;
const TC_H_INGRESS_FILTERS = 0xfffffff2;
const TC_H_EGRESS_FILTERS = 0xfffffff3;
const EVERY_PROTOCOL_AT_PRIORITY_1 = 0x10300;
const FILTER_HANDLE = 0xb49;

export const TC_H_ROOT = 0xffffffff;

export interface Qdisc {
  readonly ifindex: number;
  /** Zero for one that the kernel made by default. */
  readonly handle: number;
  readonly parent: number;
  readonly kind: string;
  readonly options?: Buffer | undefined;
}

export function listQdiscs(): Qdisc[] {
  return rtnetlink()
    .request(message(RTM.GETQDISC, NLM_F_DUMP, u32(0, 0, 0, 0, 0)))
    .map((body) => {
      const found = attributes(body, TCMSG_BYTES);
      const [ifindex, handle, parent] = [body.readUInt32LE(4), body.readUInt32LE(8), body.readUInt32LE(12)];
      return { ifindex, handle, parent, kind: text(found.get(TCA.KIND)), options: found.get(TCA.OPTIONS) };
    });
}

/** A request that puts it in place of whatever its parent has. */
export function qdiscReplacement({ ifindex, handle, parent, kind, options }: Qdisc): Buffer {
  const settings = [attribute(TCA.KIND, kind), ...(options ? [attribute(TCA.OPTIONS, options)] : [])];
  return message(RTM.NEWQDISC, NLM_F_CREATE | NLM_F_REPLACE, u32(0, ifindex, handle, parent, 0), ...settings);
}

/** The kernel's default takes its place. */
export function deleteRootQdisc(ifindex: number): void {
  rtnetlink().request(message(RTM.DELQDISC, 0, u32(0, ifindex, 0, TC_H_ROOT, 0)), 'ENODEV', 'ENOENT');
}

const ourFilter = (ifindex: number): Buffer =>
  u32(0, ifindex, FILTER_HANDLE, TC_H_INGRESS_FILTERS, EVERY_PROTOCOL_AT_PRIORITY_1);

function filtersOf(ifindex: number, parent: number): Buffer[] {
  return rtnetlink().request(message(RTM.GETTFILTER, NLM_F_DUMP, u32(0, ifindex, 0, parent, 0)));
}

export function hasIngress(ifindex: number): boolean {
  return filtersOf(ifindex, TC_H_INGRESS_FILTERS).some((body) => body.readUInt32LE(8) === FILTER_HANDLE);
}

export function attachIngress(ifindex: number, program: number, name: string): void {
  const options = [
    attribute(TCA.BPF_FD, program),
    attribute(TCA.BPF_NAME, name),
    attribute(TCA.BPF_FLAGS, TCA.BPF_FLAG_ACT_DIRECT),
  ];
  if (!listQdiscs().some((qdisc) => qdisc.ifindex === ifindex && qdisc.parent === TC_H_CLSACT)) {
    const clsact = { ifindex, handle: TC_H_CLSACT & 0xffff0000, parent: TC_H_CLSACT, kind: 'clsact' };
    rtnetlink().request(qdiscReplacement(clsact));
  }
  const settings = [attribute(TCA.KIND, 'bpf'), attribute(TCA.OPTIONS, options)];
  rtnetlink().request(message(RTM.NEWTFILTER, NLM_F_CREATE, ourFilter(ifindex), ...settings));
}

/** Takes the clsact qdisc off too, unless it has somebody else's filters. */
export function detachIngress(ifindex: number): void {
  if (!hasIngress(ifindex)) return;
  rtnetlink().request(message(RTM.DELTFILTER, 0, ourFilter(ifindex), attribute(TCA.KIND, 'bpf')), 'ENOENT', 'EINVAL');
  if ([TC_H_INGRESS_FILTERS, TC_H_EGRESS_FILTERS].some((parent) => filtersOf(ifindex, parent).length > 0)) return;
  rtnetlink().request(message(RTM.DELQDISC, 0, u32(0, ifindex, 0, TC_H_CLSACT, 0)), 'ENOENT', 'EINVAL');
}
