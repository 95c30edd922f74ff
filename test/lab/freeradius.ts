// Debian's FreeRADIUS, run from a private folder, and its radclient.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Namespace } from '../../tools/lab/namespace.ts';
import type { Process } from '../../tools/lab/process.ts';

/** For `describeLab`. */
export const RADIUS_PROGRAMS = ['freeradius', 'radclient'];
export const RADIUS_SECRET = 'kept-between-nas-and-radius';
/** For a manifest's `secrets`. */
export const RADIUS_SECRETS = { radius: { secret: RADIUS_SECRET } };

export interface FreeRadiusOptions {
  /** The text of the `users` file; see `radiusUser`. */
  readonly users: string;
  /** Where the gateway finds it. Default: 127.0.0.1. */
  readonly address?: string;
  /** Default: 1812. Accounting is on the next port. */
  readonly port?: number;
  /** False keeps no record of requests, for benchmarks. */
  readonly record?: boolean;
  /** False answers as a server from before CVE-2024-3596 does. */
  readonly messageAuthenticator?: boolean;
}

/** A request's attributes as FreeRADIUS decoded them, without quotes. Repeated ones are joined by commas. */
export type Detail = Record<string, string | undefined>;

/** An entry of the `users` file, with reply items such as 'Framed-Pool = "gold"'. The name DEFAULT matches anyone. */
export function radiusUser(name: string, password: string, ...reply: readonly string[]): string {
  return `${name} Cleartext-Password := "${password}"\n${reply.map((item) => `\t${item}`).join(',\n')}\n\n`;
}

function configuration(folder: string, options: FreeRadiusOptions): string {
  const { port = 1812, record = true, messageAuthenticator = true } = options;
  const block = (title: string, ...lines: string[]): string => `${title} {\n${lines.join('\n')}\n}`;
  const detail = (name: string): string =>
    block(`detail ${name}_detail`, `filename = ${join(folder, name)}`, 'locking = yes');
  const listen = (type: string, on: number): string =>
    block('listen', `type = ${type}`, 'ipaddr = *', `port = ${on}`, 'recv_buff = 4194304');
  return [
    ...['logdir', 'run_dir'].map((name) => `${name} = ${folder}`),
    'libdir = /usr/lib/freeradius',
    'max_requests = 262144',
    'cleanup_delay = 10',
    'proxy_requests = no',
    block('security', 'reject_delay = 0'),
    block('thread pool', 'start_servers = 2', 'max_servers = 2', 'min_spare_servers = 1', 'max_spare_servers = 2'),
    block('client any', 'ipaddr = 0.0.0.0/0', `secret = ${RADIUS_SECRET}`, 'require_message_authenticator = yes'),
    block(
      'modules',
      ...['pap', 'chap', 'mschap'].map((name) => block(name)),
      block('always ok', 'rcode = ok'),
      block('files', `filename = ${join(folder, 'users')}`),
      detail('logins'),
      detail('accounting'),
    ),
    block(
      'server default',
      listen('auth', port),
      listen('acct', port + 1),
      block('authorize', record ? 'logins_detail' : '', 'chap', 'mschap', 'files', 'pap'),
      block('authenticate', block('Auth-Type PAP', 'pap'), block('Auth-Type CHAP', 'chap'), 'mschap'),
      block('accounting', record ? 'accounting_detail' : 'ok'),
      messageAuthenticator ? block('post-auth', SIGN_REPLY, block('Post-Auth-Type REJECT', SIGN_REPLY)) : '',
    ),
    '',
  ].join('\n');
}

const SIGN_REPLY = 'update reply {\n&Message-Authenticator := 0x00\n}';

export class FreeRadius {
  /** An entry for `aaa.radius.servers`. */
  readonly server: { address: string; authPort: number; acctPort: number; secretRef: { name: string; key: string } };
  process: Process;
  readonly #namespace: Namespace;
  readonly #folder: string;

  constructor(namespace: Namespace, options: FreeRadiusOptions) {
    const { address = '127.0.0.1', port = 1812 } = options;
    this.server = { address, authPort: port, acctPort: port + 1, secretRef: { name: 'radius', key: 'secret' } };
    this.#namespace = namespace;
    this.#folder = namespace.lab.folder('freeradius');
    const files = { 'radiusd.conf': configuration(this.#folder, options), users: options.users, dictionary: '' };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(this.#folder, name), text, { mode: 0o600 });
    this.process = this.#spawn();
  }

  async ready(): Promise<void> {
    await this.process.waitForOutput(/Ready to process requests/);
  }

  stop(): Promise<void> {
    return this.process.kill();
  }

  /** Starts a stopped server again. Its records are kept. */
  restart(): Promise<void> {
    this.process = this.#spawn();
    return this.ready();
  }

  /** The Access-Requests so far that have all the given values. */
  logins(having: Detail = {}): Detail[] {
    return this.#read('logins', having);
  }

  /** The accounting records so far that have all the given values, in order of arrival. */
  accounting(having: Detail = {}): Detail[] {
    return this.#read('accounting', having);
  }

  #spawn(): Process {
    return this.#namespace.start('freeradius', ['freeradius', '-f', '-l', 'stdout', '-d', this.#folder]);
  }

  #read(name: string, having: Detail): Detail[] {
    const file = join(this.#folder, name);
    // What follows the last blank line is still being written.
    const entries = existsSync(file) ? readFileSync(file, 'utf8').split('\n\n').slice(0, -1) : [];
    return entries.map(parseDetail).filter((entry) => Object.keys(having).every((key) => entry[key] === having[key]));
  }
}

function parseDetail(text: string): Detail {
  const detail: Detail = {};
  for (const [, name = '', value] of text.matchAll(/^\t(\S+) = "?(.*?)"?$/gm)) {
    detail[name] = name in detail ? `${detail[name]},${value}` : value;
  }
  return detail;
}

export async function startFreeRadius(namespace: Namespace, options: FreeRadiusOptions): Promise<FreeRadius> {
  const radius = new FreeRadius(namespace, options);
  await radius.ready();
  return radius;
}

/** A record's bytes from the subscriber ("Input") or to it, gigawords included. */
export function accountedBytes(record: Detail, direction: 'Input' | 'Output'): number {
  return Number(record[`Acct-${direction}-Gigawords`]) * 2 ** 32 + Number(record[`Acct-${direction}-Octets`]);
}

export interface RadclientOptions {
  /** Default: 127.0.0.1:3799. */
  readonly to?: string;
  readonly secret?: string;
  /** How long to wait for an answer. Default: 30. */
  readonly seconds?: number;
}

/** Sends one request. `answer` is such as "CoA-ACK", or "none" if no correctly signed one came. */
export async function radclient(
  namespace: Namespace,
  command: 'coa' | 'disconnect',
  attributes: readonly string[],
  { to = '127.0.0.1:3799', secret = RADIUS_SECRET, seconds = 30 }: RadclientOptions = {},
): Promise<Detail> {
  const argv = ['radclient', '-x', '-r', '1', '-t', String(seconds), to, command, secret];
  const { stdout, stderr } = await namespace.attempt(argv, { input: `${attributes.join(', ')}\n` });
  if (!stdout.includes('Sent ')) throw new Error(`radclient sent nothing: ${stdout}${stderr}`);
  const [, answer = 'none', reply = ''] = /^Received (\S+) (.*)/ms.exec(stdout) ?? [];
  return { answer, ...parseDetail(reply) };
}
