import type { Logger } from '../../telemetry/log.ts';
import { recordGroupEvent } from '../../telemetry/metrics/groups.ts';
import { continueTrace } from '../../telemetry/traces.ts';
import type { OwnershipEvent } from '../groups/worker-services.ts';

const WORDS: Record<OwnershipEvent['kind'], { level: 'info' | 'warn'; message: string }> = {
  handover: { level: 'info', message: 'handed a group over' },
  takeover: { level: 'info', message: 'took a group over' },
  failover: { level: 'warn', message: 'took over a group whose owner fell silent' },
  superseded: { level: 'warn', message: 'let go of a group that has a newer epoch elsewhere' },
  abandoned: { level: 'warn', message: 'gave up a grant, as the other worker did not answer' },
};

/** Sends a change of ownership to the log, the metrics and the move's trace. */
export function recordOwnership(log: Logger, { kind, traceParent = '', elapsed = 0, ...facts }: OwnershipEvent): void {
  const { level, message } = WORDS[kind];
  log[level]({ ...facts, ms: Math.round(elapsed) }, message);
  recordGroupEvent(kind, elapsed);
  const attributes = { 'bng.group': facts.group, 'bng.epoch': facts.epoch, 'bng.sessions': facts.sessions };
  continueTrace(traceParent, `move.${kind}`, attributes, Date.now() - elapsed)?.end();
}
