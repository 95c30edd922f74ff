import { isIPv4 } from 'node:net';
import { InvalidArgumentError, type Command } from 'commander';
import { addOutputOption, adminCommand } from '../admin/options.ts';

export interface Endpoint {
  readonly address: string;
  readonly port: number;
}

function endpoint(text: string): Endpoint {
  const [, address = '', port] = /^(.*):(\d{1,5})$/.exec(text) ?? [];
  if (isIPv4(address) && Number(port) <= 0xffff) return { address, port: Number(port) };
  throw new InvalidArgumentError('Give a public IPv4 address and a port, such as 203.0.113.7:40000.');
}

export function register(program: Command): void {
  const nat = program.command('nat').description('ask about carrier-grade NAT');
  addOutputOption(
    adminCommand(nat, 'lookup', 'say whose a public address and port are; exit 1 if nobody has them'),
    'record',
  )
    .argument('<address:port>', 'as the remote end saw them', endpoint)
    .option('-f, --file <path...>', 'answer from these configuration files alone, such as those of an earlier date')
    .action(async (asked: Endpoint, options) => (await import('../admin/nat.ts')).lookUp(asked, options));
}
