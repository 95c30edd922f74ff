import { once } from 'node:events';
import type { Server } from 'node:net';
import type { Namespace } from '../../tools/lab/namespace.ts';

const HAND_OVER = `
  const server = require('node:net').createServer();
  server.listen(Number(process.argv[1]), () => process.send('listening', server, () => process.exit()));`;

/** A TCP server of this process that listens in a namespace, on both families. A socket stays where it was made. */
export async function listenIn(namespace: Namespace, port = 0): Promise<Server> {
  const maker = namespace.start('listen', [process.execPath, '-e', HAND_OVER, String(port)], { ipc: true });
  const failed = once(maker.child, 'close').then(([code]) => {
    if (code !== 0) throw new Error(`cannot listen in ${namespace.name}: ${maker.output}`);
  });
  const [[, server]] = await Promise.all([once(maker.child, 'message'), failed]);
  return (server as Server).unref();
}
