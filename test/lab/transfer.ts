// TCP between the guest and a host of the lab, with checksums taken on both sides.
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo, Socket } from 'node:net';
import { buffer } from 'node:stream/consumers';
import type { Namespace } from '../../tools/lab/namespace.ts';
import { INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import type { Guest } from './guest.ts';
import { listenIn } from './listen.ts';

/** Has BusyBox's programs. */
export interface Shell extends Pick<Guest, 'run'> {
  start(argv: readonly string[]): Promise<{ ended(): Promise<unknown> }>;
}

export interface Transfer {
  /** The guest's address, as the host saw it. */
  readonly from: string;
}

export interface Stream {
  /** Waits until bytes sent from now on have come back. Fails if the connection broke. */
  flowing(): Promise<void>;
  /** Stops sending, and waits for the rest to come back. Fails unless every byte did, unchanged. */
  finish(): Promise<{ bytes: number }>;
}

const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');

/** Moves `size` random bytes each way. Fails unless the checksums match. */
export async function transfer(
  guest: Shell,
  host: Namespace,
  address: string = INTERNET.ipv4,
  size = 1_000_000,
): Promise<Transfer> {
  const server = await listenIn(host);
  const connect = `timeout 90 nc ${address} ${(server.address() as AddressInfo).port} -e sh -c`;
  const accept = async () => ((await once(server, 'connection')) as [Socket])[0];
  try {
    const file = randomBytes(size);
    const [from, downloaded] = await Promise.all([
      accept().then(async (socket) => {
        const peer = socket.remoteAddress!.replace('::ffff:', '');
        await once(socket.end(file).resume(), 'close');
        return peer;
      }),
      guest.run(`${connect} 'cat >/tmp/file'; sha256sum </tmp/file`),
    ]);
    const [arrived, uploaded] = await Promise.all([
      accept().then(buffer),
      guest.run(`head -c ${size} /dev/urandom >/tmp/file; ${connect} 'cat /tmp/file'; sha256sum </tmp/file`),
    ]);
    if (!downloaded.startsWith(sha256(file))) throw new Error('the download arrived changed');
    if (!uploaded.startsWith(sha256(arrived))) throw new Error('the upload arrived changed');
    return { from };
  } finally {
    server.close();
  }
}

/** One long connection on which the host sends about 1 Mbit/s, and the guest sends it all back. */
export async function startStream(guest: Shell, host: Namespace, address: string = INTERNET.ipv4): Promise<Stream> {
  const server = await listenIn(host);
  const accepted = once(server, 'connection') as Promise<[Socket]>;
  const echo = await guest.start(['nc', address, String((server.address() as AddressInfo).port), '-e', 'cat']);
  const [socket] = await accepted;
  server.close();

  const [sent, received] = [createHash('sha256'), createHash('sha256')];
  const broken = new AbortController();
  const sender = setInterval(() => {
    if (!socket.writable || socket.writableNeedDrain) return;
    const chunk = randomBytes(6000);
    sent.update(chunk);
    socket.write(chunk);
  }, 50).unref();
  socket.unref().on('data', (chunk) => received.update(chunk));
  socket.on('error', (error) => broken.abort(error));
  socket.on('close', () => broken.abort(new Error('the TCP stream was closed')));
  const cameBack = (bytes: number) =>
    waitFor('the TCP stream to flow', () => socket.bytesRead >= bytes, { signal: broken.signal, timeoutMs: 120_000 });

  return {
    async flowing() {
      await cameBack(socket.bytesWritten + 1);
    },
    async finish() {
      clearInterval(sender);
      await cameBack(socket.bytesWritten);
      socket.end();
      await echo.ended();
      if (sent.digest('hex') !== received.digest('hex')) throw new Error('the TCP stream came back changed');
      return { bytes: socket.bytesRead };
    },
  };
}
