// `-m server`: answers transfers on one port, by TCP and by UDP.
import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import { Failure } from '../../../cli/failure.ts';
import { Exit } from '../exit.ts';
import type { Options } from '../options.ts';
import { pause, type Run } from '../run.ts';
import { transferSection } from './ledger.ts';
import { delimited, undelimit } from './messages.ts';
import { Responder } from './responder.ts';
import { REPEAT_MS } from './sender.ts';

const MAX_CONNECTIONS = 64;

export async function resolveIpv4(host: string): Promise<string> {
  try {
    return (await lookup(host, 4)).address;
  } catch (error) {
    throw new Failure(`cannot find an IPv4 address for ${host}: ${(error as Error).message}`, Exit.Unreachable);
  }
}

async function listenAddress({ host, interface: name }: Options): Promise<string> {
  if (host) return resolveIpv4(host);
  if (!name) return '0.0.0.0';
  const address = networkInterfaces()[name]?.find(({ family }) => family === 'IPv4')?.address;
  if (!address) throw new Failure(`there is no interface ${name} that is up with an IPv4 address`, Exit.Usage);
  return address;
}

function serveConnection(socket: Socket, responder: Responder, idleMs: number): void {
  const peer = `${socket.remoteAddress} by TCP`;
  const receive = undelimit((message) => {
    const answer = responder.answer(message, peer);
    if (!answer) socket.destroy();
    // A client that does not read is not read from either.
    else if (!socket.write(delimited(answer))) socket.pause();
  });
  socket.on('data', receive).on('drain', () => socket.resume());
  socket.on('error', () => socket.destroy()).setTimeout(idleMs, () => socket.destroy());
}

export async function serveTransfers(run: Run): Promise<void> {
  const { options } = run;
  const address = await listenAddress(options);
  let finished = 0;
  const responder = new Responder((outcome, peer) => {
    finished++;
    void run.emit(transferSection(outcome, { client: peer }));
  });

  const connections = new Set<Socket>();
  const tcp = createServer({ noDelay: true }, (socket) => {
    connections.add(socket.on('close', () => connections.delete(socket)));
    serveConnection(socket, responder, options.timeout);
  });
  tcp.maxConnections = MAX_CONNECTIONS;
  const udp = createSocket('udp4', (message, from) => {
    const answer = from.port > 0 && responder.answer(message, `${from.address} by UDP`);
    // An answer that cannot be sent is lost like any other, and the client asks again.
    if (answer) udp.send(answer, from.port, from.address, () => {});
  });

  try {
    await Promise.all([
      once(tcp.listen(options.port, address), 'listening'),
      once(udp.bind(options.port, address), 'listening'),
    ]).catch((error: Error) => {
      throw new Failure(`cannot listen on ${address}:${options.port}: ${error.message}`, Exit.Unreachable);
    });
    run.remark(`Server listening on port ${options.port} of ${address}`);
    run.remark('Waiting for client connections...');
    while (!options.once || finished === 0) await pause(run);
    // The last answer may have been lost.
    await pause(run, 3 * REPEAT_MS);
  } finally {
    for (const socket of connections) socket.destroy();
    tcp.close();
    udp.close();
  }
}
