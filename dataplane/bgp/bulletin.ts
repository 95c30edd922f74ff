// A node's speaker tells its workers how BGP stands, in JSON lines. Workers of two releases read them: only add fields.
import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import type { BgpSession } from '../../proto/generated/index.ts';

/** An abstract socket belongs to the network namespace, so pods need share no folder, and a node has one speaker. */
export const BULLETIN_SOCKET = '\0kube-bng/bgp';
const REPEAT_MS = 1000;

export interface Bulletin {
  /** The WorkerPool whose `routing.bgp` is in force. */
  readonly pool: string;
  /** Tells one run of BIRD from the next. */
  readonly run: string;
  /** BIRD is about to stop, and the routers may not wait for it. */
  readonly leaving: boolean;
  /** Why BIRD does not run, or not with the latest settings. */
  readonly fault: string;
  readonly sessions: readonly BgpSession[];
}

/** Whether the routers keep the routes while BIRD restarts. BFD may cut that short, and no router tells if it would. */
export function survivesRestart(sessions: readonly BgpSession[]): boolean {
  return sessions.every(({ families, gracefulRestart, bfd }) => families.length === 0 || (gracefulRestart && !bfd));
}

export class BulletinBoard {
  readonly #server: Server;
  readonly #readers = new Set<Socket>();
  #line = '';
  #postedAt = 0;

  private constructor(server: Server) {
    this.#server = server;
    server.on('connection', (reader) => {
      this.#readers.add(reader);
      reader.on('error', () => reader.destroy()).on('close', () => this.#readers.delete(reader));
      reader.resume().write(this.#line);
    });
  }

  /** Undefined while the node has another speaker. */
  static async open(): Promise<BulletinBoard | undefined> {
    const server = createServer().listen(BULLETIN_SOCKET);
    try {
      await once(server, 'listening');
      return new BulletinBoard(server);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
      return undefined;
    }
  }

  get readers(): number {
    return this.#readers.size;
  }

  post(bulletin: Bulletin): void {
    const line = `${JSON.stringify(bulletin)}\n`;
    if (line === this.#line && performance.now() - this.#postedAt < REPEAT_MS) return;
    this.#line = line;
    this.#postedAt = performance.now();
    for (const reader of this.#readers) if (!reader.writableNeedDrain) reader.write(line);
  }

  close(): void {
    this.#server.close();
    for (const reader of this.#readers) reader.destroy();
  }
}
