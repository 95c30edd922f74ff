import { appendFileSync, closeSync, openSync } from 'node:fs';
import type { TraceBatch, TracedFrame } from '../../proto/generated/index.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import { carriesPlainIp } from '../../protocols/ip/ethernet.ts';
import { describeHostFrame } from '../../protocols/ipoe/describe.ts';
import { describeFrame } from '../../protocols/ppp/describe.ts';
import { EXIT_USAGE, Failure } from '../failure.ts';
import { toYaml } from '../output/formats.ts';
import { print, warn, write } from '../output/print.ts';
import { printable, toJson } from '../output/text.ts';
import { formatTime, plural } from '../output/units.ts';
import { narrowFilterOf } from './filter.ts';
import { withGateway } from './gateway.ts';
import type { FilterOptions, OutputOptions } from './options.ts';
import { pcapHeader, pcapRecord } from './pcap.ts';

type TraceOptions = OutputOptions &
  FilterOptions & { readonly pcap?: string; readonly count?: number; readonly duration?: number };

interface Recorder {
  record(frames: readonly TracedFrame[]): Promise<void> | void;
  close(): void;
}

/** setTimeout fires at once for anything longer. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export function trace(subscriber: string | undefined, options: TraceOptions): Promise<void> {
  const filter = narrowFilterOf(options, subscriber);
  if (options.pcap === '-' && process.stdout.isTTY) {
    throw new Failure('a capture is binary. Give --pcap a file, or pipe it to `wireshark -k -i -`.', EXIT_USAGE);
  }
  return withGateway(options, async ({ sessions }) => {
    const call = sessions.traceSessions({ filter });
    const limit = options.count ?? Infinity;
    let recorder: Recorder | undefined;
    let seen = 0;
    let stopped = false;
    const stop = (): void => {
      stopped = true;
      call.cancel();
    };
    // Cancelling raises an error, even when the loop below has already left.
    call.on('error', () => {});
    process.once('SIGINT', stop).once('SIGTERM', stop);
    try {
      for await (const { frames, dropped } of call as AsyncIterable<TraceBatch>) {
        if (!recorder) {
          recorder = await openRecorder(options);
          warn('Tracing, with passwords masked. Have the subscriber dial or renew; Ctrl-C ends it.');
          if (options.duration !== undefined) setTimeout(stop, Math.min(options.duration, LONGEST_TIMER_MS)).unref();
        }
        if (dropped > 0) warn(`${plural(dropped, 'frame')} left out: they came faster than they were read.`);
        const wanted = frames.slice(0, limit - seen);
        await recorder.record(wanted);
        seen += wanted.length;
        if (seen >= limit) break;
      }
    } catch (error) {
      if (!stopped) throw error;
    } finally {
      stop();
      recorder?.close();
    }
    warn(`${plural(seen, 'frame')} traced.`);
  });
}

async function openRecorder({ pcap, output }: TraceOptions): Promise<Recorder> {
  if (pcap === undefined)
    return { record: (frames) => print(frames.map((frame) => renderFrame(frame, output))), close: () => {} };
  const records = (frames: readonly TracedFrame[]): Buffer =>
    Buffer.concat(frames.map(({ at, frame }) => pcapRecord(at, frame)));
  if (pcap === '-') {
    await write(pcapHeader());
    return { record: (frames) => write(records(frames)), close: () => {} };
  }
  try {
    const file = openSync(pcap, 'w', 0o600);
    appendFileSync(file, pcapHeader());
    return { record: (frames) => appendFileSync(file, records(frames)), close: () => closeSync(file) };
  } catch (error) {
    throw new Failure(`cannot write the capture: ${(error as Error).message}`);
  }
}

function renderFrame({ at, fromSubscriber, frame }: TracedFrame, format: OutputOptions['output']): string {
  const mac = formatMac(frame.readUIntBE(fromSubscriber ? 6 : 0, 6));
  const summary = carriesPlainIp(frame) ? describeHostFrame(frame) : describeFrame(frame);
  if (format === 'table')
    return printable(`${formatTime(at)}  ${mac}  ${fromSubscriber ? 'rcvd' : 'sent'}  ${summary}`);
  const record = {
    at: formatTime(at),
    mac,
    direction: fromSubscriber ? 'in' : 'out',
    summary,
    hex: frame.toString('hex'),
  };
  return format === 'json' ? toJson(record) : toYaml([record]);
}
