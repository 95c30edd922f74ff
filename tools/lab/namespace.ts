import { attempt, run, type CommandOptions, type Outcome } from './command.ts';
import type { Lab } from './lab.ts';
import type { Process, ProcessOptions } from './process.ts';

/** A network namespace: one host of a lab. */
export class Namespace {
  readonly lab: Lab;
  /** As `ip netns` knows it. */
  readonly name: string;

  constructor(lab: Lab, name: string) {
    this.lab = lab;
    this.name = name;
  }

  /** The command line that runs `argv` in here. */
  command(argv: readonly string[]): string[] {
    return ['ip', 'netns', 'exec', this.name, ...argv];
  }

  run(argv: readonly string[], options?: CommandOptions): Promise<string> {
    return run(this.command(argv), options);
  }

  attempt(argv: readonly string[], options?: CommandOptions): Promise<Outcome> {
    return attempt(this.command(argv), options);
  }

  start(name: string, argv: readonly string[], options?: ProcessOptions): Process {
    return this.lab.start(name, this.command(argv), options);
  }

  /** Runs `ip` commands, such as "link set eth0 up", in order. */
  ip(...commands: readonly string[]): Promise<string> {
    return run(['ip', '-netns', this.name, '-batch', '-'], { input: `${commands.join('\n')}\n` });
  }

  /** Keys are paths under /proc/sys/net. */
  async sysctl(settings: Record<string, number>): Promise<void> {
    const writes = Object.entries(settings).map(([key, value]) => `echo ${value} >/proc/sys/net/${key}`);
    await this.run(['sh', '-ec', writes.join('\n')]);
  }
}
