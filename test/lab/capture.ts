import { join } from 'node:path';
import { run } from '../../tools/lab/command.ts';
import type { Namespace } from '../../tools/lab/namespace.ts';

export interface Capture {
  /** Ends the capture. Frames of the last moment may be missing, so first wait for the last one that matters. */
  stop(): Promise<void>;
  /** One row of fields for each frame so far that passes a Wireshark display filter. */
  fields(filter: string, ...fields: string[]): Promise<string[][]>;
  /** A summary of each frame that tshark finds malformed, or in which it finds a wrong checksum or another error. */
  malformed(): Promise<string[]>;
}

const VERIFY_CHECKSUMS = ['ip', 'tcp', 'udp'].flatMap((protocol) => ['-o', `${protocol}.check_checksum:TRUE`]);
// Left to guess, tshark now and then takes random bytes for some protocol, and finds them malformed.
const TCP_AS_DATA = ['-d', 'tcp.port==1-65535,data'];

/** Records an interface's frames, from the moment this returns. Frames that XDP takes show only at the link's other end. */
export async function startCapture(namespace: Namespace, device: string, pcapFilter = ''): Promise<Capture> {
  const file = join(namespace.lab.folder('capture'), 'frames.pcap');
  const options = ['-i', device, '-w', file, '-s', '2048', '-B', '32768', '-Z', 'root', '-U', '--immediate-mode'];
  const tcpdump = namespace.start('tcpdump', ['tcpdump', ...options, pcapFilter]);
  await tcpdump.waitForOutput(/listening on/);

  async function tshark(filter: string, ...args: string[]) {
    const output = await run(['tshark', '-n', '-r', file, ...VERIFY_CHECKSUMS, '-Y', filter, ...args]);
    return output.split('\n').filter(Boolean);
  }
  return {
    async stop() {
      await tcpdump.stop();
    },
    async fields(filter, ...fields) {
      const rows = await tshark(filter, '-T', 'fields', ...['frame.number', ...fields].flatMap((name) => ['-e', name]));
      return rows.map((row) => row.split('\t').slice(1));
    },
    malformed: () => tshark('_ws.malformed || _ws.expert.severity == error', ...TCP_AS_DATA),
  };
}
