import { Command, InvalidArgumentError, Option } from 'commander';
import { accessProtocol, nonEmpty, period, vlanIds, wholeNumber } from '../../cli/arguments.ts';
import { Failure } from '../../cli/failure.ts';
import { addPoolOption, addTargetOptions, type TargetOptions } from '../../cli/target/options.ts';
import { packageVersion } from '../../proto/package-root.ts';
import { DEFAULT_PROFILE, type Profile } from '../simulator/profile.ts';
import { Exit } from './exit.ts';
import { MAX_BLOCK_BYTES, MAX_BLOCKS, MIN_BLOCK_BYTES } from './transfer/messages.ts';

const MODES = ['diagnose', 'create', 'mixed', 'server', 'client'] as const;
const FORMATS = ['console', 'json', 'jsonl', 'csv', 'tap'] as const;
const TESTS = ['storm', 'accuracy', 'affinity', 'governor'] as const;

export const MAX_SESSIONS = 256_000;
export const DEFAULT_SESSIONS = 100;

export type Mode = (typeof MODES)[number];
export type Format = (typeof FORMATS)[number];
export type TestName = (typeof TESTS)[number];

/** Percentages of imbalance. */
export interface Thresholds {
  readonly balanceThreshold: number;
  readonly healthThreshold: number;
}

/** Durations are in milliseconds. */
export interface Options extends TargetOptions, Thresholds {
  readonly mode: Mode;
  readonly interface?: string;
  readonly host?: string;
  readonly port: number;
  readonly tlsDir?: string;
  readonly format: Format;
  readonly color: boolean;
  readonly timeout: number;

  readonly healthScore?: boolean;
  readonly checkBalance?: boolean;
  readonly checkAffinity?: boolean;
  readonly showWorkers?: boolean;
  readonly monitor?: boolean;
  readonly interval: number;
  readonly samples?: number;

  readonly test: readonly TestName[];
  readonly sessions?: number;
  readonly rate?: number;
  readonly hold: number;

  readonly access: Profile['access'];
  readonly circuitId?: string;
  readonly user: string;
  readonly password: string;
  readonly auth: Profile['authentication'];
  readonly service?: string;
  readonly acName?: string;
  readonly vlan?: number[];
  readonly threeCom?: boolean;

  readonly blocks: number;
  readonly blockSize: number;
  readonly once?: boolean;
}

/** An option outside its modes is refused: `--sessions 1000` that quietly only diagnosed would mislead. */
const SCOPES: readonly (readonly [modes: readonly Mode[], options: readonly (keyof Options)[]])[] = [
  [['diagnose'], ['monitor', 'samples']],
  [
    ['diagnose', 'mixed'],
    ['healthScore', 'checkBalance', 'checkAffinity', 'showWorkers'],
  ],
  [
    ['create', 'mixed'],
    ['test', 'sessions', 'rate', 'hold'],
  ],
  [
    ['create', 'mixed', 'client'],
    ['access', 'circuitId', 'user', 'password', 'auth', 'service', 'acName', 'vlan', 'threeCom'],
  ],
  [['client'], ['blocks', 'blockSize']],
  [['server'], ['once']],
];

const OF_PPPOE: readonly (keyof Options)[] = ['user', 'password', 'auth', 'service', 'acName', 'threeCom'];

function percent(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text) && Number(text) <= 100) return Number(text);
  throw new InvalidArgumentError('Give a percentage from 0 to 100.');
}

function testNames(text: string): TestName[] {
  return text.split(',').map((word) => {
    const name = TESTS.find((known) => known === word.trim());
    if (!name) throw new InvalidArgumentError(`Give one or more of ${TESTS.join(', ')}, with commas between.`);
    return name;
  });
}

function shortText(text: string): string {
  if (Buffer.byteLength(text) <= 240) return text;
  throw new InvalidArgumentError('It is over 240 bytes.');
}

function seconds(flags: string, description: string, usual: number): Option {
  return new Option(flags, description).argParser(period).default(usual * 1000, String(usual));
}

function program(): Command {
  const command = new Command('pppoetest')
    .description('Diagnoses a kube-bng gateway, and tests any PPPoE or IPoE server with real sessions.')
    .version(packageVersion())
    .helpOption('--help')
    .exitOverride()
    .addOption(new Option('-m, --mode <mode>', 'diagnose never creates a session').choices(MODES).default('diagnose'))
    .option('-i, --interface <name>', 'where to dial; for a server, where to listen', nonEmpty)
    .option('-h, --host <host>', 'the balancer; for a client, the pppoetest server (default: localhost)', nonEmpty)
    .option('-p, --port <port>', 'its port', wholeNumber(1, 0xffff), 9001)
    .option('--tls-dir <dir>', "the admin certificate for --host; without it, the cluster's", nonEmpty)
    .addOption(new Option('--format <format>', 'how to print').choices(FORMATS).default('console'))
    .option('--no-color', 'no colour on a terminal')
    .addOption(seconds('--timeout <seconds>', 'how long to wait with no progress', 30))
    .option('--balance-threshold <percent>', 'an imbalance over this is a warning', percent, 20)
    .option('--health-threshold <percent>', 'an imbalance over this is an error', percent, 40)
    .optionsGroup('Diagnosis:')
    .option('--health-score', 'the score by component, with advice')
    .option('--check-balance', "each worker's sessions against the mean")
    .option('--check-affinity', "the balancer's view of sessions against the workers'")
    .option('--show-workers', 'the state and traffic of each worker')
    .option('--monitor', 'sample until Ctrl-C')
    .addOption(seconds('--interval <seconds>', 'between samples', 5))
    .option('--samples <count>', 'stop monitoring after this many', wholeNumber(1, 1e9))
    .optionsGroup('Tests (create and mixed):')
    .addOption(
      new Option('-t, --test <names>', TESTS.join(', '))
        .argParser(testNames)
        .default(['storm', 'accuracy', 'affinity'], 'storm,accuracy,affinity'),
    )
    .option('-c, --sessions <count>', `how many to dial (default: ${DEFAULT_SESSIONS})`, wholeNumber(1, MAX_SESSIONS))
    .option('--rate <per-second>', 'new dials a second (default: all at once)', wholeNumber(1, 1e6))
    .addOption(seconds('--hold <seconds>', 'how long the affinity test watches the sessions', 7))
    .optionsGroup('Subscribers ({n} is the number of each, from 0):')
    .option('--access <protocol>', 'PPPoE, or IPoE for DHCP hosts', accessProtocol, 'PPPoE')
    .option('--circuit-id <text>', "the line's name, as an access node would add it", shortText)
    .option('--user <name>', 'the user name', shortText, DEFAULT_PROFILE.user)
    .addOption(
      new Option('--password <text>', 'the password').env('PPPOETEST_PASSWORD').default(DEFAULT_PROFILE.password),
    )
    .addOption(
      new Option('--auth <protocol>', 'what to accept').choices(['Any', 'PAP', 'CHAP', 'MSCHAPv2']).default('Any'),
    )
    .option('--service <name>', 'the service name to ask for', shortText)
    .option('--ac-name <name>', 'take offers from this server only', shortText)
    .option('--vlan <ids>', 'OUTER or OUTER.INNER', vlanIds)
    .option('--three-com', "use 3Com's ethertypes")
    .optionsGroup('Transfer (client and server):')
    .option('--blocks <count>', 'how many to send each way', wholeNumber(1, MAX_BLOCKS), 800)
    .option('--block-size <bytes>', 'the size of each', wholeNumber(MIN_BLOCK_BYTES, MAX_BLOCK_BYTES), 1400)
    .option('--once', 'end the server after one transfer, with its verdict');
  return addPoolOption(addTargetOptions(command));
}

function refuse(message: string): never {
  throw new Failure(message, Exit.Usage);
}

/** Throws a CommanderError after printing help or a fault of syntax, and a Failure for options that do not go together. */
export function parseOptions(args: readonly string[]): Options {
  const command = program().parse(args, { from: 'user' });
  const options = command.opts<Options>();
  const { mode } = options;
  const givenAmong = (names: readonly string[]): string | undefined => {
    const given = names.find((name) => command.getOptionValueSource(name) === 'cli');
    return command.options.find((option) => option.attributeName() === given)?.long;
  };
  for (const [modes, names] of SCOPES) {
    const flag = !modes.includes(mode) && givenAmong(names);
    if (flag) refuse(`${flag} is for -m ${modes.join(' or -m ')}, and the mode is ${mode}`);
  }
  const ofPppoe = options.access === 'IPoE' && givenAmong(OF_PPPOE);
  if (ofPppoe) refuse(`${ofPppoe} is for PPPoE; the gateway names an IPoE host by its MAC, VLANs or --circuit-id`);
  if ((mode === 'create' || mode === 'mixed') && !options.interface)
    refuse(`-m ${mode} needs -i, the interface to dial on`);
  if (options.samples && !options.monitor) refuse('--samples needs --monitor');
  if (options.tlsDir && !options.host) refuse('--tls-dir needs --host');
  if (options.host && options.stateDir && mode !== 'client' && mode !== 'server') {
    refuse('--host and --state-dir each name a gateway; give one');
  }
  return options;
}
