// A sampled login as one trace: discovery, link, authentication (with RADIUS below it) and network.
import { ROOT_CONTEXT, SpanStatusCode, trace, type Context, type Span } from '@opentelemetry/api';
import { toWallClock } from '../../proto/time/clock.ts';
import { tracer } from '../../telemetry/traces.ts';
import type { Subscriber } from './subscriber.ts';

/** The stage that each sampled login is in. */
const stages = new WeakMap<Span, Span>();

function enterStage(login: Span, name: string, at: number): void {
  stages.get(login)?.end(at);
  stages.set(login, tracer.startSpan(name, { startTime: at }, trace.setSpan(ROOT_CONTEXT, login)));
}

export function traceStart(subscriber: Subscriber): void {
  const { session, residence, table } = subscriber;
  const offeredAt = toWallClock(session.offeredAt);
  const span = tracer.startSpan('login', { startTime: offeredAt }, ROOT_CONTEXT);
  if (!span.isRecording()) return;
  subscriber.span = span.setAttributes({ 'bng.group': table.group.id, 'bng.session_id': session.sessionId });
  enterStage(span, 'login.discovery', offeredAt);
  enterStage(span, `login.${subscriber.access.protocolOf('establish')}`, toWallClock(residence.startedAt));
}

export function traceProof({ span }: Subscriber): void {
  if (span) enterStage(span, 'login.authenticate', Date.now());
}

export function traceContext({ span }: Subscriber): Context | undefined {
  return span && trace.setSpan(ROOT_CONTEXT, stages.get(span) ?? span);
}

/** `failure` is the reason, for a login that did not get online here. */
export function traceEnd(subscriber: Subscriber, failure?: string): void {
  const { span, session, access } = subscriber;
  if (!span) return;
  subscriber.span = undefined;
  const now = Date.now();
  if (session.authenticatedAt !== 0)
    enterStage(span, `login.${access.protocolOf('network')}`, toWallClock(session.authenticatedAt));
  stages.get(span)?.end(now);
  span.setAttribute('bng.authentication', access.view(now).authentication);
  if (failure) span.setStatus({ code: SpanStatusCode.ERROR, message: failure });
  span.end(now);
}
