// Real processes whose standard error is a socket, as under systemd. test/wire/log.test.ts has the other destinations.
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { afterAll, expect, test } from 'vitest';

const PRELUDE = `
  import { setTimeout as sleep } from 'node:timers/promises';
  import { createLogger, standardError } from './log.ts';
  import { guardStandardError } from './log-guard.ts';
  guardStandardError();
  const log = createLogger('worker');
  let n = 0;
  const say = (count) => { while (count-- > 0) log.info({ n: n++ }, 'x'.repeat(200)); };
  const fillUp = async () => { for (; !standardError.stalled; await sleep(10)) say(50); };`;

const children: ChildProcess[] = [];
afterAll(() => children.forEach((child) => child.kill('SIGKILL')));

/** Nobody reads its standard error until the test does. */
function start(script: string, wrapper: string[] = []) {
  const [program, ...args] = [...wrapper, process.execPath, '--input-type=module', '--eval', PRELUDE + script];
  const child = spawn(program!, args, {
    cwd: import.meta.dirname,
    env: { ...process.env, BNG_LOG_LEVEL: 'info', KUBERNETES_SERVICE_HOST: undefined },
  });
  children.push(child);
  return { child, exited: once(child, 'exit').then(([code, signal]) => code ?? signal) };
}

const parse = (lines: string) =>
  lines
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
const upTo = (count: number) => Array.from({ length: count }, (_, n) => n);

// Node makes the socket non-blocking, and the start of a child that shares it makes it blocking again.
const BLOCKING = `(await import('node:child_process')).spawnSync('true', { stdio: ['ignore', 'ignore', 2] });`;

test('the lines before an exit are all written, in order', async () => {
  const { child, exited } = start('say(100); await sleep(0); say(100); process.exit(3);');
  expect(parse(await text(child.stderr)).map(({ n }) => n)).toEqual(upTo(200));
  expect(await exited).toBe(3);
});

test.each([
  ['socket', []],
  ['pipe', ['bash', '-c', 'exec "$@" 2> >(cat >&2)', 'piped']],
])("one turn of a busy event loop gets a storm's lines into a shared %s", async (_, wrapper) => {
  const neverTurnAgain = 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)';
  const { child } = start(`say(100); setImmediate(() => ${neverTurnAgain});`, wrapper);
  let written = '';
  for await (const chunk of child.stderr) if ((written += chunk).split('\n').length > 100) break;
  expect(parse(written).map(({ n }) => n)).toEqual(upTo(100));
});

test('a crash is printed after the last line', async () => {
  const { child, exited } = start(`setTimeout(() => { say(1); throw new Error('no such group'); });`);
  expect(await text(child.stderr)).toMatch(/"n":0.*\nError: no such group\n +at /);
  expect(await exited).toBe(1);
});

test.concurrent.for([
  ['an exit', 'process.exit(3)', 3],
  ['a crash', `setTimeout(() => { throw new Error('x'.repeat(1e5)); })`, 1],
  ['a rejection', `Promise.reject(new Error('x'.repeat(1e5)))`, 1],
  [
    "a library's message",
    `console.error('x'.repeat(1e6)); process.emitWarning('x'); await sleep(9); process.exit(3)`,
    3,
  ],
] as const)('%s does not wait for a reader', async ([, ending, code]) => {
  expect(await start(`${BLOCKING} await fillUp(); ${ending}`).exited).toBe(code);
});

test('an exit does not wait long for a reader that has only just stopped', async () => {
  expect(await start(`${BLOCKING} say(3000); await sleep(100); process.exit(3)`).exited).toBe(3);
});

test.each([
  ['blocking', BLOCKING],
  ['non-blocking', ''],
])('on a %s socket, each line is either written whole or counted', async (_, mode) => {
  const { child } = start(`${mode} await fillUp(); say(10); console.log(n); process.stdin.resume();`);
  const said = Number(String(await once(child.stdout, 'data')));
  let written = '';
  for await (const chunk of child.stderr) if (/were dropped.*\n/.test((written += chunk).slice(-99))) break;
  const lines = parse(written);
  const note = lines.pop();
  expect(note).toMatchObject({ level: 'warn', lines: said - lines.length, cause: 'the destination took nothing' });
  expect(lines.every(({ n }, index) => index === 0 || n > lines[index - 1].n)).toBe(true);
  expect(written.length).toBeLessThan(2 << 20);
});
