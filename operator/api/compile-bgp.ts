import type { BgpConfig } from '../../proto/generated/index.ts';
import { formatAddress, formatPrefix, parsePrefix } from '../../protocols/ip/prefix.ts';
import type { Blame } from './compile-pools.ts';
import type { SecretReader } from './compile-secrets.ts';
import type { BgpSpec } from './pool-bgp.ts';

/** Linux takes no longer key, and BIRD's strings have no escapes. */
function unfitForBird(password: string): string | undefined {
  if (Buffer.byteLength(password) > 80) return 'is longer than the 80 bytes that a BGP password may have';
  return /["\p{Cc}]/u.test(password) ? 'has a double quote or a control character, which BIRD cannot take' : undefined;
}

/** Addresses are written as BIRD shows them. */
export function compileBgp(
  { localAs, localPort, announce, peers }: BgpSpec,
  secrets: SecretReader,
  blame: Blame,
): BgpConfig {
  const seen = new Set<string>();
  return {
    localAs,
    localPort,
    announce: [...new Set(announce.map((text) => formatPrefix(parsePrefix(text))))],
    peers: peers.map(({ address: written, as, bfd, multihop, passwordRef, sourceAddress = '' }, index) => {
      const { bits, first } = parsePrefix(written);
      const address = formatAddress(bits, first);
      const path = ['routing', 'bgp', 'peers', index];
      if (seen.has(address)) blame('InvalidSpec', ['spec', ...path, 'address'], 'is the address of an earlier peer');
      seen.add(address);
      const password = passwordRef ? secrets.password(passwordRef, path, 'passwordRef', unfitForBird) : '';
      return { address, as, bfd, multihop, password, sourceAddress };
    }),
  };
}
