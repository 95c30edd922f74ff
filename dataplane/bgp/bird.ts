// One run of BIRD, as a child.
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import type { Logger } from '../../telemetry/log.ts';
import { throttle } from '../../telemetry/throttle.ts';

const ANSWER_PATIENCE_MS = 10_000;
const CAP_NET_ADMIN = 1n << 12n;
const NOT_FOUND = 127;
/** The first comes of BIRD's refused tries to delete routes; see `confinement`. */
const EXPECTED = /Netlink: Operation not permitted|Shutdown completed/;
/** For all runs, since one that cannot start is tried each second. */
const mayLog = throttle(60_000);

/** BIRD takes the kernel routes of any other BIRD, such as a CNI's, for its own leftovers, and would delete them. */
function confinement(): string[] {
  const bounding = /^CapBnd:\s+(\w+)/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1] ?? '0';
  return BigInt(`0x${bounding}`) & CAP_NET_ADMIN ? ['--bounding-set=-net_admin', '--inh-caps=-net_admin'] : [];
}

/** A reply's lines start with a code and a hyphen, or with a space. The last has a code and a space. */
function replyText(reply: string): string {
  const [, code = '', last] = /^(\d{4}) (.*)\n$(?![^])/m.exec(reply) ?? [];
  if (code >= '8000') throw new Error(last);
  return reply.replaceAll(/^(\d{4}[- ]| )/gm, '');
}

export class Bird {
  /** Why it no longer runs. */
  ended: string | undefined;
  readonly exited: Promise<void>;
  readonly #child: ChildProcess;
  readonly #socket: string;

  constructor(config: string, socket: string, log: Logger) {
    this.#socket = socket;
    // -R tells the routers that forwarding has gone on, so that they keep the routes until they have the new ones.
    const argv = ['--pdeathsig=KILL', ...confinement(), 'bird', '-f', '-R', '-c', config, '-s', socket];
    const env = { PATH: `${process.env.PATH}:/usr/sbin:/usr/local/sbin` };
    const child = spawn('setpriv', argv, { env, stdio: ['ignore', 'ignore', 'pipe'] });
    this.#child = child;
    let lastWords = '';
    createInterface(child.stderr).on('line', (line) => {
      if (EXPECTED.test(line)) return;
      lastWords = line.replace(/^.*?<[A-Z]+> /, '');
      if (mayLog(lastWords.replaceAll(/\b[\da-f:./]+\b/g, ''))) log.warn(`BIRD: ${lastWords}`);
    });
    this.exited = once(child, 'close').then(
      ([code, signal]) => {
        if (code === NOT_FOUND) this.ended = 'BIRD is not installed; run "apt-get install bird2"';
        else this.ended = signal ? `BIRD was ended by ${signal}` : `BIRD exited: ${lastWords || `code ${code}`}`;
      },
      (error: Error) => void (this.ended = `cannot run setpriv, from util-linux: ${error.message}`),
    );
  }

  /** Rejects with BIRD's complaint. A BIRD that does not answer is killed. */
  async ask(command: string): Promise<string> {
    const socket = connect(this.#socket).setEncoding('utf8');
    socket.setTimeout(ANSWER_PATIENCE_MS, () => {
      this.#child.kill('SIGKILL');
      socket.destroy(new Error('BIRD does not answer'));
    });
    socket.write(`${command}\n`);
    let text = '';
    for await (const chunk of socket as AsyncIterable<string>) {
      text += chunk;
      // The first line is the greeting.
      const reply = text.slice(text.indexOf('\n') + 1);
      if (text.includes('\n') && /^\d{4} .*\n$(?![^])/m.test(reply)) return replyText(reply);
    }
    throw new Error('BIRD closed its control socket');
  }

  /** To withdraw, BIRD sends a Cease. Without one, the routers wait for it to come back (RFC 4724, section 4.2). */
  async stop(routes: 'withdraw' | 'leave'): Promise<void> {
    this.#child.kill(routes === 'withdraw' ? 'SIGTERM' : 'SIGKILL');
    const impatience = setTimeout(() => this.#child.kill('SIGKILL'), ANSWER_PATIENCE_MS);
    await this.exited;
    clearTimeout(impatience);
  }
}
