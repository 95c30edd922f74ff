// Tables of nftables' inet family, by netlink.
import { NETLINK_NETFILTER, NLM_F_APPEND, NLM_F_CREATE, NLM_F_EXCL, Netlink, attribute, message } from './netlink.ts';

const NFNL_SUBSYS_NFTABLES = 10;
const BATCH = { BEGIN: 16, END: 17 };
const NFT = { NEWTABLE: 0, GETTABLE: 1, DELTABLE: 2, NEWCHAIN: 3, NEWRULE: 6 };
const NFTA = {
  TABLE: 1,
  CHAIN_NAME: 3,
  CHAIN_HOOK: 4,
  CHAIN_TYPE: 7,
  RULE_CHAIN: 2,
  RULE_EXPRESSIONS: 4,
  LIST_ELEM: 1,
};
const HOOK = { prerouting: 0, input: 1, output: 3 };
const NFPROTO_INET = 1;
const PRIORITY_RAW = -300;
const CMP_EQ = 0;
export const REGISTER = 1;

type Value = number | string | Buffer | Buffer[] | undefined;

/** For each hook, the rules of a chain at the raw priority. A rule is a list of expressions. */
export type Chains = Partial<Record<keyof typeof HOOK, Buffer[][]>>;

/** nftables numbers its attributes from one, in the order of these values, and wants integers big-endian. */
export function fields(...values: Value[]): Buffer[] {
  return values.flatMap((value, at) => {
    if (value === undefined) return [];
    if (typeof value !== 'number') return attribute(at + 1, value);
    const bytes = Buffer.alloc(4);
    bytes.writeInt32BE(value);
    return attribute(at + 1, bytes);
  });
}

export function expression(name: string, ...values: Value[]): Buffer {
  return attribute(NFTA.LIST_ELEM, fields(name, fields(...values)));
}

export function startsWith(bytes: Buffer): Buffer {
  return expression('cmp', REGISTER, CMP_EQ, fields(bytes));
}

function command(type: number, flags: number, table: string, ...parts: Buffer[]): Buffer {
  const header = Uint8Array.of(NFPROTO_INET, 0, 0, 0);
  return message((NFNL_SUBSYS_NFTABLES << 8) | type, flags, header, attribute(NFTA.TABLE, table), ...parts);
}

function batch(commands: Buffer[]): Buffer[] {
  const header = Uint8Array.of(0, 0, 0, NFNL_SUBSYS_NFTABLES);
  return [message(BATCH.BEGIN, 0, header), ...commands, message(BATCH.END, 0, header)];
}

function creation(table: string, chains: Chains): Buffer[] {
  return [
    // If another worker got there first, this fails the whole batch.
    command(NFT.NEWTABLE, NLM_F_CREATE | NLM_F_EXCL, table),
    ...Object.entries(chains).flatMap(([name, rules]) => [
      command(
        NFT.NEWCHAIN,
        NLM_F_CREATE,
        table,
        attribute(NFTA.CHAIN_NAME, name),
        attribute(NFTA.CHAIN_HOOK, fields(HOOK[name as keyof Chains], PRIORITY_RAW)),
        attribute(NFTA.CHAIN_TYPE, 'filter'),
      ),
      ...rules.map((rule) =>
        command(
          NFT.NEWRULE,
          NLM_F_CREATE | NLM_F_APPEND,
          table,
          attribute(NFTA.RULE_CHAIN, name),
          attribute(NFTA.RULE_EXPRESSIONS, rule),
        ),
      ),
    ]),
  ];
}

let socket: Netlink | undefined;

function request(messages: Buffer | Buffer[], tolerated: string): Buffer[] {
  return (socket ??= new Netlink(NETLINK_NETFILTER)).request(messages, tolerated);
}

function exists(table: string): boolean {
  return request(command(NFT.GETTABLE, 0, table), 'ENOENT').length > 0;
}

/** A table that exists is left as it is. */
export function ensureTable(table: string, chains: Chains): void {
  if (!exists(table)) request(batch(creation(table, chains)), 'EEXIST');
}

export function removeTable(table: string): void {
  try {
    if (exists(table)) request(batch([command(NFT.DELTABLE, 0, table)]), 'ENOENT');
  } catch {
    // A kernel without nftables has no table to remove.
  }
}
