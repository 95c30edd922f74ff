import { levels, pino, stdTimeFunctions, type Logger } from 'pino';
import { escapeJson } from './escape.ts';
import { LogWriter } from './log-writer.ts';
import { countDroppedLines } from './metrics/process.ts';

export type { Logger };

const LEVELS = [...Object.keys(levels.values), 'silent'];

/** The first one made, whose fields name the process. */
let processLog: Logger | undefined;

export const standardError: LogWriter = new LogWriter(2, {
  onDrop: countDroppedLines,
  onResume: (lines, cause) => processLog?.warn({ lines, cause }, 'log lines were dropped'),
});

/** JSON lines on standard error, at the level of BNG_LOG_LEVEL. */
export function createLogger(component: string, fields: Record<string, string> = {}): Logger {
  const threshold = process.env.BNG_LOG_LEVEL?.toLowerCase() || 'info';
  if (!LEVELS.includes(threshold)) throw new Error(`BNG_LOG_LEVEL is "${threshold}"; use one of ${LEVELS.join(', ')}`);
  const log = pino(
    {
      level: threshold,
      base: { component, ...fields },
      hooks: { streamWrite: escapeJson },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    standardError,
  );
  processLog ??= log;
  return log;
}
