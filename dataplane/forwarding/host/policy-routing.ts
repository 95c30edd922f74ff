// Has the kernel route a session's packets by its profile's table alone, as XDP does. XDP writes the table's number
// into the source MAC of what it passes on. nftables makes that the packet's mark, and policy rules follow the mark:
//   prerouting:  source MAC ff:fe:… → mark set to the rest;  input:  source MAC ff:fe:… → drop
//   ip rule:     iif ACCESS fwmark T lookup T;  iif ACCESS fwmark T unreachable
import type { ServerConfig } from '../../../proto/generated/index.ts';
import { rtnetlink } from '../../native/links.ts';
import { NLM_F_CREATE, NLM_F_DUMP, NLM_F_EXCL, attribute, attributes, message, u32 } from '../../native/netlink.ts';
import { REGISTER, ensureTable, expression, fields, removeTable, startsWith } from '../../native/nftables.ts';
import { SIDE_CONSTANT } from '../maps/layout.ts';
import { AF_INET, AF_INET6 } from './addresses.ts';
import { ROUTE_PROTOCOL } from './routes.ts';
import { devicePrefix } from './slow-path.ts';

const RTM = { NEWRULE: 32, DELRULE: 33, GETRULE: 34 };
const FRA = { IIFNAME: 3, PRIORITY: 6, FWMARK: 10, TABLE: 15, PROTOCOL: 21 };
const FR_ACT = { TO_TBL: 1, UNREACHABLE: 7 };
const RULE_HEADER = 12;
const LINK_HEADER = 0;
const SOURCE_MAC = 6;
const META_MARK = 3;
const VERDICT_REGISTER = 0;
const NF_DROP = 0;

const tableName = (macPrefix: number): string => `${devicePrefix(macPrefix)}-tables`;

/** Each server has its own pair, by which its rules are found again. They come before a VRF's rule, which is 1000. */
const priorityOf = (macPrefix: number): number => 500 + 2 * (macPrefix % 250);

export function routingTablesOf({ profiles }: ServerConfig): number[] {
  return [...new Set(profiles.map(({ routingTable }) => routingTable))].filter(Boolean);
}

function rules(family: number, priority: number, access: string, table: number): Buffer[] {
  return [FR_ACT.TO_TBL, FR_ACT.UNREACHABLE].map((action, step) =>
    message(
      RTM.NEWRULE,
      NLM_F_CREATE | NLM_F_EXCL,
      Uint8Array.of(family, 0, 0, 0, 0, 0, 0, action),
      u32(0),
      attribute(FRA.PRIORITY, priority + step),
      attribute(FRA.IIFNAME, access),
      attribute(FRA.FWMARK, table),
      attribute(FRA.PROTOCOL, Uint8Array.of(ROUTE_PROTOCOL)),
      ...(action === FR_ACT.TO_TBL ? [attribute(FRA.TABLE, table)] : []),
    ),
  );
}

/** It only adds: the rules of a table that is no longer named match nothing, and another worker may still need them. */
export function setPolicyRouting(server: ServerConfig, access: string): void {
  const tables = routingTablesOf(server);
  if (tables.length === 0) return;
  const tag = Buffer.alloc(2);
  tag.writeUInt16BE(SIDE_CONSTANT.TABLE_TAG);
  const load = (offset: number, length: number): Buffer => expression('payload', REGISTER, LINK_HEADER, offset, length);
  const tagged = [load(SOURCE_MAC, tag.length), startsWith(tag)];
  try {
    ensureTable(tableName(server.macPrefix), {
      prerouting: [[...tagged, load(SOURCE_MAC + tag.length, 4), expression('meta', undefined, META_MARK, REGISTER)]],
      // A look into one table does not tell XDP that an address is the node's own.
      input: [[...tagged, expression('immediate', VERDICT_REGISTER, fields(undefined, fields(NF_DROP)))]],
    });
    for (const family of [...(server.ipv4 ? [AF_INET] : []), ...(server.ipv6 ? [AF_INET6] : [])]) {
      for (const table of tables)
        rtnetlink().request(rules(family, priorityOf(server.macPrefix), access, table), 'EEXIST');
    }
  } catch (cause) {
    const advice = 'it needs the module nf_tables and a kernel with policy routing';
    throw new Error(`routingTable does not hold on the slow path (${(cause as Error).message}); ${advice}`, { cause });
  }
}

export function removePolicyRouting(macPrefix: number): void {
  removeTable(tableName(macPrefix));
  for (const rule of rtnetlink().request(message(RTM.GETRULE, NLM_F_DUMP, u32(0, 0, 0)), 'EOPNOTSUPP')) {
    const found = attributes(rule, RULE_HEADER);
    const step = (found.get(FRA.PRIORITY)?.readUInt32LE() ?? 0) - priorityOf(macPrefix);
    if (found.get(FRA.PROTOCOL)?.[0] === ROUTE_PROTOCOL && (step === 0 || step === 1))
      rtnetlink().request(message(RTM.DELRULE, 0, rule), 'ENOENT');
  }
}
