import type { Logger } from './log.ts';

export type SessionFields = Record<string, string | number | number[] | undefined>;

let exporter: ((fields: SessionFields, message: string) => void) | undefined;

/** Called once OTLP is set up, so that the SDK is not loaded without it. */
export function exportSessionLog(to: typeof exporter): void {
  exporter = to;
}

/** A log line, and an OpenTelemetry log record whatever the log level. */
export function logSession(log: Logger, fields: SessionFields, message: string): void {
  log.info(fields, message);
  exporter?.(fields, message);
}
