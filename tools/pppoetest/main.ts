// pppoetest: runs one mode, prints what it finds, and exits with the code that sums it up.
import { CommanderError } from 'commander';
import { Failure } from '../../cli/failure.ts';
import { print, warn } from '../../cli/output/print.ts';
import { printable } from '../../cli/output/text.ts';
import { namesGateway, openAdmin } from './admin.ts';
import { create } from './create/create.ts';
import { diagnose } from './diagnose/diagnose.ts';
import { monitor } from './diagnose/monitor.ts';
import { Exit } from './exit.ts';
import { type Options, parseOptions } from './options.ts';
import { Report } from './report.ts';
import type { Run } from './run.ts';
import { sendTransfer } from './transfer/client.ts';
import { serveTransfers } from './transfer/server.ts';

const CLEAR_LINE = '\r\x1b[K';

async function runMode(run: Run): Promise<void> {
  const { options } = run;
  const { mode } = options;
  if (mode === 'server') return serveTransfers(run);
  if (mode === 'client') return sendTransfer(run);
  if (options.monitor) return monitor(run);
  const needsAdmin = mode !== 'create' || options.test.includes('governor') || namesGateway(options);
  const admin = needsAdmin ? await openAdmin(options) : undefined;
  try {
    if (admin && mode !== 'create') await diagnose(run, admin);
    if (mode !== 'diagnose') await create(run, admin);
  } finally {
    admin?.close();
  }
}

function progress(text: string): void {
  if (process.stderr.isTTY)
    process.stderr.write(CLEAR_LINE + printable(text).slice(0, (process.stderr.columns || 80) - 1));
}

function asFailure(error: unknown): Failure {
  if (error instanceof Failure) return error;
  return new Failure(`internal error: ${error instanceof Error ? error.stack : String(error)}`, Exit.Internal);
}

function complain(error: unknown): number {
  const { message, exitCode } = asFailure(error);
  progress('');
  for (const line of `pppoetest: ${message}`.split('\n')) warn(line);
  return exitCode;
}

async function main(options: Options): Promise<number> {
  const endless = options.monitor === true || (options.mode === 'server' && !options.once);
  const report = new Report({
    format: options.format,
    colour: options.color && process.stdout.isTTY && process.stdout.hasColors(),
    type: options.mode === 'diagnose' ? 'diagnostic_report' : 'test_report',
    endless,
  });
  // The first Ctrl-C hangs up properly; a second finds no handler, and ends the process.
  const interruption = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interruption.abort());
  const remark = (text: string): void => {
    progress('');
    if (options.format === 'console') void print([printable(text)]);
    else warn(text);
  };

  let fault: Failure | undefined;
  try {
    await runMode({
      options,
      signal: interruption.signal,
      emit: (section) => print(report.add(section)),
      remark,
      progress,
    });
  } catch (error) {
    if (!interruption.signal.aborted) fault = asFailure(error);
    else if (!endless) fault = new Failure('interrupted', Exit.Failed);
  }
  await print(report.end(fault));
  if (fault) return complain(fault);
  return report.failed ? Exit.Failed : Exit.Passed;
}

process.on('uncaughtException', (error) => process.exit(complain(error)));
try {
  process.exit(await main(parseOptions(process.argv.slice(2))));
} catch (error) {
  process.exit(error instanceof CommanderError ? error.exitCode && Exit.Usage : complain(error));
}
