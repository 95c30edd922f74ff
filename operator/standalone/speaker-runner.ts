import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { SPEAKER_FILE, formatSpeakerFile, type SpeakerSettings } from '../../proto/agreed/speaker-file.ts';
import { steadyNow } from '../../proto/time/clock.ts';
import { throttle } from '../../telemetry/throttle.ts';
import { exited, type Launch } from './process-platform.ts';
import { WorkerProcess } from './worker-process.ts';

const FOLDER = 'bgp';
const MARK_NAME = 'BNG_SERVE_SPEAKER';
const CHECK_MS = 500;
const STOP_LIMIT_MS = 15_000;

/** Keeps `bng speaker` running while a pool has `routing.bgp`. Like a worker it outlives a crash, and is adopted. */
export class SpeakerRunner {
  readonly #launch: Launch;
  readonly #mayLog = throttle(30_000);
  #speaker: WorkerProcess | undefined;
  #settings: SpeakerSettings | undefined;
  #written: SpeakerSettings | undefined;
  #stopped = false;
  #turning: Promise<void> | undefined;

  constructor(launch: Launch) {
    this.#launch = launch;
    [this.#speaker] = WorkerProcess.find(launch.folder.path, MARK_NAME);
  }

  configure(settings: SpeakerSettings | undefined): void {
    this.#settings = settings;
    this.#turning ??= this.#turn();
  }

  /** Withdraws the routes. */
  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#turning;
    await this.#end('SIGINT');
  }

  async #turn(): Promise<void> {
    for (; !this.#stopped; await sleep(CHECK_MS)) {
      await this.#pass().catch((error: unknown) => {
        if (this.#mayLog('pass')) this.#launch.log.error({ err: error }, 'cannot set up the BGP speaker');
      });
    }
  }

  async #pass(): Promise<void> {
    const { program, release, folder, log } = this.#launch;
    const settings = this.#settings;
    // SIGTERM leaves the routes with the routers for a while, for whatever announces them next.
    if (!settings) return this.#speaker && this.#end('SIGTERM');
    if (settings !== this.#written) {
      const file = folder.file(FOLDER, SPEAKER_FILE);
      mkdirSync(folder.file(FOLDER), { recursive: true, mode: 0o700 });
      writeFileSync(`${file}.new`, formatSpeakerFile(settings), { mode: 0o600 });
      renameSync(`${file}.new`, file);
      this.#written = settings;
    }
    if (this.#speaker?.alive) return;
    if (this.#speaker && this.#mayLog('exit')) log.warn({ exit: this.#speaker.exit }, 'the BGP speaker ended');
    // There is no other node for the groups to go to, so it has no grace.
    const flags = [`--node=${hostname()}`, `--config=${FOLDER}/${SPEAKER_FILE}`, `--run-dir=${FOLDER}`, '--grace=0'];
    const mark = { name: 'speaker', pool: settings.pool, release, startedAt: Math.floor(steadyNow()) };
    this.#speaker = await WorkerProcess.start(
      [...program, 'speaker', ...flags],
      mark,
      folder.path,
      () => {},
      MARK_NAME,
    );
  }

  async #end(signal: NodeJS.Signals): Promise<void> {
    const speaker = this.#speaker;
    speaker?.signal(signal);
    await exited(speaker ? [speaker] : [], STOP_LIMIT_MS);
    speaker?.signal('SIGKILL');
    this.#speaker = this.#written = undefined;
    rmSync(this.#launch.folder.file(FOLDER), { recursive: true, force: true });
  }
}
