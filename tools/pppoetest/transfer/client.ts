// `-m client`: a transfer by UDP over a PPPoE session of our own or, without -i, by TCP over the host's own network.
import { connect } from 'node:net';
import { Failure } from '../../../cli/failure.ts';
import { oneDecimal } from '../../../cli/output/units.ts';
import { parseIpv4 } from '../../../protocols/ip/prefix.ts';
import type { Simulator } from '../../simulator/simulator.ts';
import { UDP_OVERHEAD, udpPacket, udpPayload } from '../../simulator/udp.ts';
import { stormSection } from '../create/storm.ts';
import { awaitLogins, dialOptions, progressBar, withSubscribers } from '../dialling.ts';
import { Exit } from '../exit.ts';
import { pause, type Run } from '../run.ts';
import { transferSection } from './ledger.ts';
import { delimited, HEADER_BYTES, undelimit } from './messages.ts';
import { Sender } from './sender.ts';
import { resolveIpv4 } from './server.ts';

const POLL_MS = 10;
const LOCAL_PORT = 49_152;

/** `tend` runs while we wait, and throws if the path has broken. */
async function transfer(run: Run, sender: Sender, server: string, path: string, tend: () => void): Promise<void> {
  const { blocks, blockSize, timeout } = run.options;
  const began = performance.now();
  let [done, movedAt, greeted] = [0, began, false];
  sender.start(began);
  for (; !sender.outcome; await pause(run, POLL_MS)) {
    tend();
    if (sender.greeted && !greeted) run.remark(`Connected to ${server}`);
    greeted = sender.greeted;
    if (sender.done > done) [done, movedAt] = [sender.done, performance.now()];
    if (done > 0) run.progress(`${progressBar(done, blocks)} blocks`);
    if (performance.now() - movedAt < timeout) continue;
    const hint = done === 0 ? ' Small packets pass, so suspect the MTU, and try a lower --block-size.' : '';
    const stage = greeted ? `stopped answering after ${done} of ${blocks} blocks.${hint}` : 'does not answer.';
    throw new Failure(`the pppoetest server at ${server} ${stage}`, Exit.Timeout);
  }
  run.progress('');
  const seconds = Math.round(performance.now() - began) / 1000;
  const about = {
    path,
    block_size: blockSize,
    seconds,
    megabits_per_second: oneDecimal((blocks * blockSize * 8) / seconds / 1e6),
  };
  await run.emit(transferSection(sender.outcome, { ...about, repeats: sender.repeats }));
}

async function overHostNetwork(run: Run, host: string): Promise<void> {
  const { port, blocks, blockSize } = run.options;
  const server = `${host}:${port}`;
  const socket = connect({ host, port, noDelay: true });
  const sender = new Sender(blocks, blockSize, (message) => socket.write(delimited(message)));
  let fault = '';
  socket.on(
    'data',
    undelimit((message) => sender.receive(message, performance.now())),
  );
  socket.on('error', (error: NodeJS.ErrnoException) => (fault = error.code ?? error.message));
  socket.on('close', () => (fault ||= 'it closed the connection'));
  try {
    await transfer(run, sender, server, "TCP over this host's own network", () => {
      if (fault) throw new Failure(`the pppoetest server at ${server} cannot be reached: ${fault}`, Exit.Unreachable);
    });
  } finally {
    socket.destroy();
  }
}

async function overSession(run: Run, simulator: Simulator, address: string): Promise<void> {
  const { port, blocks, blockSize, interface: name } = run.options;
  simulator.dial(dialOptions(run.options, 1));
  const login = await awaitLogins(run, simulator);
  const [session] = simulator.list();
  if (!session?.ipv4) return run.emit(stormSection(login));
  const room = session.mtu - UDP_OVERHEAD - HEADER_BYTES;
  if (blockSize > room)
    throw new Failure(`the session's MTU is ${session.mtu}, so --block-size can be ${room} at most`, Exit.Usage);

  const path = {
    source: parseIpv4(session.ipv4),
    destination: parseIpv4(address),
    sourcePort: LOCAL_PORT,
    destinationPort: port,
  };
  const sender = new Sender(blocks, blockSize, (message) => simulator.sendPacket(0, udpPacket(path, message)));
  simulator.onPacket = (_, packet) => {
    const message = udpPayload(packet, LOCAL_PORT);
    if (message) sender.receive(message, performance.now());
  };
  await transfer(run, sender, `${address}:${port}`, `UDP over PPPoE on ${name}, from ${session.ipv4}`, () => {
    const [now] = simulator.list();
    if (now?.drops) throw new Failure(`the session dropped after ${sender.done} blocks: ${now.lastFault}`, Exit.Failed);
    sender.repeat(performance.now());
  });
}

export async function sendTransfer(run: Run): Promise<void> {
  const { host = 'localhost', interface: name } = run.options;
  if (!name) return overHostNetwork(run, host);
  const address = await resolveIpv4(host);
  if (address.startsWith('127.'))
    throw new Failure(`${host} cannot be reached through a PPPoE session; give -h`, Exit.Usage);
  return withSubscribers(run, (simulator) => overSession(run, simulator, address));
}
