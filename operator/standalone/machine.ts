// The machine that `bng serve` runs on.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { HOSTNAME_LABEL, type LabelledNode } from '../api/node-ports.ts';

export function thisNode(): LabelledNode {
  return { name: hostname(), labels: { [HOSTNAME_LABEL]: hostname() } };
}

/** In this network namespace; /sys may show another's. Alternative names are known only through netlink, to `ip`. */
export function presentInterfaces(): string[] {
  const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  const links = spawnSync('ip', ['link', 'show'], { encoding: 'utf8', env, maxBuffer: Infinity }).stdout ?? '';
  const names = readFileSync('/proc/self/net/dev', 'utf8').matchAll(/^\s*([^\s:]+):/gm);
  return [...names, ...links.matchAll(/^\s+altname (\S+)/gm)].map(([, name = '']) => name);
}
