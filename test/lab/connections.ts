// Many real TCP connections and UDP mappings between two namespaces.
import { createSocket, type RemoteInfo, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import type { Namespace } from '../../tools/lab/namespace.ts';
import { startRemote } from '../../tools/lab/remote.ts';

const PORT = 7007;

/** It speaks first, so that a connection which has been idle is tried from outside. */
export function openServer() {
  const sockets: Socket[] = [];
  const peers: RemoteInfo[] = [];
  let answers = 0;
  let broken = 0;
  createServer((socket) => {
    sockets.push(socket);
    socket.on('close', () => broken++).on('error', () => {});
    socket.on('data', (data) => (answers += data.toString().split('!').length - 1));
  }).listen({ port: PORT, host: '0.0.0.0', backlog: 4096 });
  const udp = createSocket('udp4').on('message', (_, peer) => peers.push(peer));
  udp.bind(PORT);
  return {
    state: () => ({ connections: sockets.length, mappings: peers.length, answers, broken }),
    peers: () => sockets.map(({ remoteAddress, remotePort }) => ({ address: remoteAddress!, port: remotePort! })),
    askAll() {
      answers = 0;
      for (const socket of sockets) socket.write('!');
    },
    /** Sends one datagram with this text to each mapping. */
    async sendToAll(text: string) {
      for (const { address, port } of peers) await new Promise((sent) => udp.send(text, port, address, sent));
    },
  };
}

export function openClient() {
  const heard = new Map<string, Set<UdpSocket>>();
  return {
    /** Every second connection is busy. The UDP sockets send once, and then only receive. */
    async open(address: string, connections: number, mappings: number) {
      for (let n = 0; n < connections; n++) {
        const socket = connect(PORT, address).on('data', (data) => socket.write(data));
        await once(socket, 'connect');
        socket.on('error', () => {});
        if (n % 2) setInterval(() => socket.write('.'), 200 + (n % 100));
      }
      for (let n = 0; n < mappings; n++) {
        const socket = createSocket('udp4');
        socket.on('message', (text) => heard.set(String(text), (heard.get(String(text)) ?? new Set()).add(socket)));
        await new Promise((sent) => socket.send('hello', PORT, address, sent));
      }
    },
    /** How many sockets have had that text. */
    heard: (text: string) => heard.get(text)?.size ?? 0,
  };
}

const start = <Local>(namespace: Namespace, factory: string) =>
  startRemote<Local>(namespace, { name: factory, module: import.meta.filename, factory, options: {} });

export const startConnectionServer = (namespace: Namespace) =>
  start<ReturnType<typeof openServer>>(namespace, 'openServer');
export const startConnectionClient = (namespace: Namespace) =>
  start<ReturnType<typeof openClient>>(namespace, 'openClient');
