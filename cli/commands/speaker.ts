import type { Command } from 'commander';
import type { SpeakerOptions } from '../../dataplane/bgp/speaker.ts';
import { amount } from '../arguments.ts';

export function register(program: Command): void {
  program
    .command('speaker')
    .description("run a node's BIRD for routing.bgp (the speaker pod's entry point)")
    .requiredOption('--node <name>', 'the node that it runs on')
    .requiredOption('--config <file>', 'the settings that the operator or bng serve writes')
    .requiredOption('--run-dir <dir>', "a folder for BIRD's config and control socket")
    .option('--grace <seconds>', 'how long SIGTERM waits for groups that must leave the node first', amount, 20)
    .action(async (options: SpeakerOptions) => (await import('../../dataplane/bgp/main.ts')).runSpeaker(options));
}
