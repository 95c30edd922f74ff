import type { Command } from 'commander';
import { SUBSCRIBER_HELP, addFilterOptions, addOutputOption, adminCommand, viewCommand } from '../admin/options.ts';
import { duration, nonEmpty, wholeNumber } from '../arguments.ts';

export function register(program: Command): void {
  const sessions = addFilterOptions(viewCommand(program, 'sessions', 'list, inspect, end and trace sessions', 'list'));
  sessions.action(async (options) => (await import('../admin/sessions.ts')).showSessions(options));

  addFilterOptions(viewCommand(sessions, 'show', 'show options, authentication, counters and moves', 'record'))
    .argument('[subscriber]', SUBSCRIBER_HELP)
    .action(async (subscriber: string | undefined, options) =>
      (await import('../admin/session-detail.ts')).showSessionDetail(subscriber, options),
    );

  addFilterOptions(adminCommand(sessions, 'disconnect', 'end a session; the subscriber is free to dial again'))
    .argument('[subscriber]', SUBSCRIBER_HELP)
    .option('--all', 'end every session that matches, if there are several')
    .action(async (subscriber: string | undefined, options) =>
      (await import('../admin/sessions.ts')).disconnect(subscriber, options),
    );

  const trace = adminCommand(sessions, 'trace', "print a subscriber's control frames as they pass, passwords masked");
  addFilterOptions(addOutputOption(trace, 'record'), { byWorker: false })
    .argument('[subscriber]', SUBSCRIBER_HELP)
    .option('--pcap <file>', 'write a capture instead; - is standard output', nonEmpty)
    .option('--count <frames>', 'stop after this many', wholeNumber(1, 1e9))
    .option('--duration <duration>', 'stop after this long', duration)
    .action(async (subscriber: string | undefined, options) =>
      (await import('../admin/trace.ts')).trace(subscriber, options),
    );
}
