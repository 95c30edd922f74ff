// Finds a firewall that drops forwarded packets by default, as Docker's does. XDP passes it by, but the slow path does
// not, and no rule in a table of ours could overrule it.
import { closeSync, existsSync, readFileSync } from 'node:fs';
import type { ServerConfig } from '../../../proto/generated/index.ts';
import { addon } from '../../native/addon.ts';
import { NETLINK_NETFILTER, NLM_F_DUMP, Netlink, attribute, attributes, message, text } from '../../native/netlink.ts';
import { AF_INET, AF_INET6 } from './addresses.ts';

const NFNL_SUBSYS_NFTABLES = 10;
const NFT = { GETCHAIN: 4, GETRULE: 7 };
const NFTA = { TABLE: 1, CHAIN_NAME: 3, CHAIN_HOOK: 4, CHAIN_POLICY: 5, HOOK_NUMBER: 1, RULE_EXPRESSIONS: 4 };
const NFPROTO: Record<number, string> = { 1: 'inet', 2: 'ip', 10: 'ip6' };
const NF_INET_FORWARD = 2;
const NF_DROP = 0;
const NETFILTER_HEADER = 4;

// getsockopt(2) on a raw socket, with the structs of linux/netfilter_ipv4/ip_tables.h.
const XT = { GET_INFO: 64, GET_ENTRIES: 65, INFO_SIZE: 84, UNDERFLOWS: 56, SIZE: 80, NAME_SIZE: 32, ENTRIES: 40 };
const XT_TARGET_HEADER = 32;
const IPPROTO_RAW = 255;
const LEGACY = [
  { family: 'ip', domain: AF_INET, level: 0, entrySize: 112 },
  { family: 'ip6', domain: AF_INET6, level: 41, entrySize: 168 },
];
/** A node of a large cluster has tens of thousands of chains. Reading them may take this share of a worker's time. */
const TIME_SHARE = 0.002;

/** A forward chain whose policy is to drop. */
interface Barrier {
  readonly family: string;
  readonly name: string;
  /** Its table's rules, in the kernel's form. */
  readonly rules: Buffer;
  readonly remedy: string;
}

let socket: Netlink | undefined;

function iptablesRemedy(family: string, flavour = ''): string {
  const insert = `${family}tables${flavour} -I FORWARD`;
  return `run "${insert} -o bng+ -j ACCEPT" and "${insert} -i ACCESS -j ACCEPT"`;
}

function nftablesBarriers(): Barrier[] {
  try {
    socket ??= new Netlink(NETLINK_NETFILTER);
  } catch {
    // A kernel without netfilter.
    return [];
  }
  const netfilter = socket;
  const dump = (type: number, family: number, ...parts: Buffer[]): Buffer[] =>
    netfilter.request(
      message((NFNL_SUBSYS_NFTABLES << 8) | type, NLM_F_DUMP, Uint8Array.of(family, 0, 0, 0), ...parts),
      'EINVAL',
      'EOPNOTSUPP',
    );
  return dump(NFT.GETCHAIN, 0).flatMap((body) => {
    const chain = attributes(body, NETFILTER_HEADER);
    const family = NFPROTO[body.readUInt8()];
    const hook = attributes(chain.get(NFTA.CHAIN_HOOK)).get(NFTA.HOOK_NUMBER)?.readUInt32BE();
    if (!family || hook !== NF_INET_FORWARD || chain.get(NFTA.CHAIN_POLICY)?.readUInt32BE() !== NF_DROP) return [];
    const table = text(chain.get(NFTA.TABLE));
    const name = `${family} ${table} ${text(chain.get(NFTA.CHAIN_NAME))}`;
    const rules = dump(NFT.GETRULE, body.readUInt8(), attribute(NFTA.TABLE, table)).flatMap(
      (rule) => attributes(rule, NETFILTER_HEADER).get(NFTA.RULE_EXPRESSIONS) ?? [],
    );
    const remedy = /^ip6? filter FORWARD$/.test(name)
      ? iptablesRemedy(family)
      : `add the rules 'oifname "bng*" accept' and 'iifname "ACCESS" accept' to it`;
    return [{ family, name: `the chain ${name}`, rules: Buffer.concat(rules), remedy }];
  });
}

function legacyBarriers(): Barrier[] {
  return LEGACY.flatMap(({ family, domain, level, entrySize }) => {
    // Asking for a table that is not there would make the kernel load it.
    const names = `/proc/self/net/${family}_tables_names`;
    if (!existsSync(names) || !/^filter$/m.test(readFileSync(names, 'latin1'))) return [];
    const fd = addon().socket(domain, IPPROTO_RAW);
    try {
      const info = Buffer.concat([Buffer.from('filter')], XT.INFO_SIZE);
      addon().getOption(fd, level, XT.GET_INFO, info);
      const size = info.readUInt32LE(XT.SIZE);
      const answer = Buffer.concat([Buffer.from('filter')], XT.ENTRIES + size);
      answer.writeUInt32LE(size, XT.NAME_SIZE);
      addon().getOption(fd, level, XT.GET_ENTRIES, answer);
      const rules = answer.subarray(XT.ENTRIES);
      const policy = info.readUInt32LE(XT.UNDERFLOWS + 4 * NF_INET_FORWARD) + entrySize + XT_TARGET_HEADER;
      if (rules.readInt32LE(policy) !== -NF_DROP - 1) return [];
      return [
        {
          family,
          name: `the FORWARD chain of ${family}tables-legacy`,
          rules,
          remedy: iptablesRemedy(family, '-legacy'),
        },
      ];
    } catch {
      // The table is being replaced.
      return [];
    } finally {
      closeSync(fd);
    }
  });
}

export class Firewall {
  #problems: string[] = [];
  #dueAt = 0;

  /** A table whose rules name our devices or the access port was written with subscribers in mind. */
  problems(server: ServerConfig, access: string): string[] {
    const start = performance.now();
    if (start < this.#dueAt) return this.#problems;
    const usage = process.threadCpuUsage();
    const signs = ['bng', ...(access ? [`${access}\0`] : [])];
    const served = ({ family }: Barrier): boolean =>
      family === 'inet' || Boolean(family === 'ip' ? server.ipv4 : server.ipv6);
    this.#problems = [...nftablesBarriers(), ...legacyBarriers()]
      .filter((barrier) => served(barrier) && !signs.some((sign) => barrier.rules.includes(sign)))
      .map(
        ({ name, remedy }) =>
          `${name} has the FORWARD policy DROP and no rule for subscribers, so their packets that go through the kernel are lost; ${remedy.replace('ACCESS', access)}`,
      );
    const { user, system } = process.threadCpuUsage(usage);
    this.#dueAt = start + (user + system) / 1000 / TIME_SHARE;
    return this.#problems;
  }
}
