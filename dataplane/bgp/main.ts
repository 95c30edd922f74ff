import { setTimeout as sleep } from 'node:timers/promises';
import type { BgpSession } from '../../proto/generated/index.ts';
import { createLogger, type Logger } from '../../telemetry/log.ts';
import { BulletinBoard, survivesRestart } from './bulletin.ts';
import { Speaker, type SpeakerOptions } from './speaker.ts';

const PASS_MS = 200;

function logChanges(log: Logger, before: readonly BgpSession[], after: readonly BgpSession[]): void {
  for (const { peer, families, fault } of after) {
    const was = before.find((session) => session.peer === peer)?.families ?? [];
    if (families.length > 0 && was.length === 0) log.info({ peer, families }, 'a BGP session is up');
    if (families.length === 0 && was.length > 0) log.warn({ peer }, `a BGP session is down: ${fault}`);
  }
}

/** Runs a node's BIRD until a signal stops it: SIGTERM leaves the routes with the routers, SIGINT withdraws them. */
export async function runSpeaker(options: SpeakerOptions): Promise<void> {
  const log = createLogger('speaker', { node: options.node });
  const stop = { signal: '', deadline: Infinity };
  for (const [signal, patience] of Object.entries({ SIGTERM: options.grace * 1000, SIGINT: 0 })) {
    process.on(signal, () => {
      stop.signal = signal;
      stop.deadline = Math.min(stop.deadline, performance.now() + patience);
    });
  }

  let board = await BulletinBoard.open();
  if (!board) log.info('this node has another speaker; waiting for it to stop');
  while (!board) {
    await sleep(PASS_MS / 2);
    if (stop.signal) return;
    board = await BulletinBoard.open();
  }

  log.info('started');
  const speaker = new Speaker(options, log);
  for (let sessions: readonly BgpSession[] = []; ; await sleep(PASS_MS)) {
    const bulletin = await speaker.pass();
    logChanges(log, sessions, bulletin.sessions);
    ({ sessions } = bulletin);
    const leaving = stop.signal !== '';
    const groupsMustGo = speaker.routes > 0 && board.readers > 0 && !survivesRestart(sessions);
    if (leaving && (!groupsMustGo || performance.now() >= stop.deadline)) break;
    board.post({ ...bulletin, leaving });
  }
  log.info({ signal: stop.signal, routes: speaker.routes }, 'stopping');
  await speaker.stop(stop.signal === 'SIGINT' || speaker.routes === 0 ? 'withdraw' : 'leave');
  board.close();
}
