import { connect, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { WorkerConfig } from '../../proto/generated/index.ts';
import { steadyNow } from '../../proto/time/clock.ts';
import { BgpHealth } from './bgp-health.ts';
import { BULLETIN_SOCKET, type Bulletin } from './bulletin.ts';

const TICK_MS = 250;
/** Counted in ticks, so that a pause of this worker is not taken for the speaker's. */
const SILENT_TICKS = 20;

function parseBulletin(line: string): Bulletin | undefined {
  try {
    const bulletin = JSON.parse(line) as Bulletin;
    return bulletin.sessions.every(({ families }) => Array.isArray(families)) ? bulletin : undefined;
  } catch {
    return undefined;
  }
}

/** A worker's ear to its node's speaker, while the pool has `routing.bgp`. */
export class BgpWatch {
  readonly health = new BgpHealth();
  #timer: NodeJS.Timeout | undefined;
  #socket: Socket | undefined;
  #bulletin: Bulletin | undefined;
  #silentTicks = 0;

  configure(config: WorkerConfig): void {
    this.health.configure(config, steadyNow());
    if (config.pool?.bgp) this.#timer ??= setInterval(() => this.#tick(), TICK_MS);
    else this.close();
    this.#tick();
  }

  close(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#socket?.destroy();
  }

  #tick(): void {
    if (this.#timer) this.#socket ??= this.#dial();
    this.#judge(++this.#silentTicks > SILENT_TICKS ? undefined : this.#bulletin);
  }

  #judge(bulletin: Bulletin | undefined): void {
    this.#bulletin = bulletin;
    this.health.judge(bulletin, steadyNow());
  }

  #dial(): Socket {
    const socket = connect(BULLETIN_SOCKET).on('close', () => {
      this.#socket = undefined;
      this.#judge(undefined);
    });
    createInterface(socket)
      .on('error', () => socket.destroy())
      .on('line', (line) => {
        this.#silentTicks = 0;
        this.#judge(parseBulletin(line));
      });
    return socket.on('error', () => socket.destroy());
  }
}
