import { destination, levels, pino, stdTimeFunctions, type Logger } from 'pino';

export type { Logger };

const LEVELS = [...Object.keys(levels.values), 'silent'];

/** JSON lines on standard error, at the level of BNG_LOG_LEVEL. */
export function createLogger(component: string, fields: Record<string, string> = {}): Logger {
  const threshold = process.env.BNG_LOG_LEVEL?.toLowerCase() || 'info';
  if (!LEVELS.includes(threshold)) throw new Error(`BNG_LOG_LEVEL is "${threshold}"; use one of ${LEVELS.join(', ')}`);
  return pino(
    {
      level: threshold,
      base: { component, ...fields },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    destination({ fd: 2, sync: true }),
  );
}
