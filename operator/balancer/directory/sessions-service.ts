import { Readable, type Writable } from 'node:stream';
import { status, type ServerWritableStream, type UntypedServiceImplementation } from '@grpc/grpc-js';
import { RpcError, handleUnary } from '../../../proto/grpc/channel.ts';
import type {
  DisconnectSessionsReply,
  DisconnectSessionsRequest,
  EventBatchInit,
  ExplainRequest,
  ListEventsRequest,
  ListSessionsRequest,
  SessionFilter,
  SessionPageInit,
  TraceBatchInit,
  TraceSessionsRequest,
  TracedFrame,
} from '../../../proto/generated/index.ts';
import { checkAffinity } from './affinity.ts';
import { explain } from './explain.ts';
import { checkedFilter, needSubscriber } from './filters.ts';
import { toEvent, type HistoryEvent } from './history.ts';
import { Inquiry } from './inquiry.ts';
import { listSessions } from './listing.ts';
import { Outbox } from './outbox.ts';
import type { DirectoryState } from './state.ts';
import { MAX_TAPS } from './taps.ts';

/** What a caller that reads slowly may fall behind before it loses events or frames. */
const MAX_BACKLOG = 20_000;
const DISCONNECTS_AT_ONCE = 500;

export function sessionsService(state: DirectoryState): UntypedServiceImplementation {
  const byPolicy = <Request extends { filter: SessionFilter | null }>(request: Request): Request => {
    if (request.filter?.user) request.filter.ignoreCase = state.config?.server?.ignoreUserCase ?? false;
    return request;
  };
  return {
    listSessions: handleStream((call: ListCall) => list(state, call, byPolicy(call.request))),
    traceSessions: handleStream((call: TraceCall) => trace(state, call, byPolicy(call.request))),
    listEvents: handleStream((call: EventsCall) => events(state, call, byPolicy(call.request))),
    disconnectSessions: handleUnary((request: DisconnectSessionsRequest) => disconnect(state, byPolicy(request))),
    explain: handleUnary((request: ExplainRequest) => explain(state, needSubscriber(byPolicy(request).filter))),
    getNat: handleUnary(() => ({ pools: state.config?.server?.nat ?? [], former: state.fleet.formerNat?.() ?? [] })),
    checkAffinity: handleUnary(() => checkAffinity(state)),
  };
}

type ListCall = ServerWritableStream<ListSessionsRequest, SessionPageInit>;
type TraceCall = ServerWritableStream<TraceSessionsRequest, TraceBatchInit>;
type EventsCall = ServerWritableStream<ListEventsRequest, EventBatchInit>;

function handleStream<Request, Reply>(
  handle: (call: ServerWritableStream<Request, Reply>) => void | Promise<void>,
): (call: ServerWritableStream<Request, Reply>) => void {
  return (call) => {
    Promise.try(handle, call).catch((error: Error) => {
      call.emit('error', { code: error instanceof RpcError ? error.code : status.INTERNAL, details: error.message });
    });
  };
}

function list(state: DirectoryState, call: ListCall, request: ListSessionsRequest): Promise<void> {
  const pages = Readable.from(listSessions(state, request), { highWaterMark: 1 });
  call.once('close', () => pages.destroy());
  pages.pipe(call as Writable);
  return new Promise((resolve, reject) => pages.once('error', reject).once('close', resolve));
}

async function disconnect(
  state: DirectoryState,
  { filter, worker, all }: DisconnectSessionsRequest,
): Promise<DisconnectSessionsReply> {
  if (!worker) needSubscriber(filter);
  const matched: { group: number; sessionId: number }[] = [];
  for await (const page of listSessions(state, { filter, worker, detail: false })) {
    for (const { group, sessionId } of page.sessions) matched.push({ group, sessionId });
  }
  if (matched.length > 1 && !all) throw new RpcError(status.FAILED_PRECONDITION, `${matched.length} sessions match`);
  const inquiry = new Inquiry(state.online, state.links);
  const reply = { disconnected: 0, unreachable: 0 };
  while (matched.length > 0) {
    const orders = matched.splice(0, DISCONNECTS_AT_ONCE).map((key) => inquiry.order(key, { disconnect: key }));
    for (const outcome of await Promise.all(orders)) {
      if (outcome === 'done') reply.disconnected++;
      else if (outcome === 'unreachable') reply.unreachable++;
    }
  }
  return reply;
}

async function trace(state: DirectoryState, call: TraceCall, request: TraceSessionsRequest): Promise<void> {
  const filter = needSubscriber(request.filter);
  if (state.taps.size >= MAX_TAPS) {
    throw new RpcError(status.RESOURCE_EXHAUSTED, `${MAX_TAPS} traces are running already. End one of them first.`);
  }
  const outbox = new Outbox<TracedFrame, TraceBatchInit>(call, MAX_BACKLOG, (frames, dropped) => ({ frames, dropped }));
  const remove = state.taps.add({ filter, onFrame: (frame) => outbox.push(frame) });
  call.once('close', () => {
    remove();
    outbox.close();
  });
  // A worker that has answered a later query has its tap. Group 65535 holds next to nothing, so asking is cheap.
  await Promise.all([...state.links.values()].map((link) => link.ask({ list: { filter: { group: 0xffff } } })));
  if (call.writable) call.write({});
}

function events({ history }: DirectoryState, call: EventsCall, request: ListEventsRequest): void {
  const { filter, worker, kinds, last, since, follow } = request;
  const matches = checkedFilter(filter);
  const wanted = (event: HistoryEvent): boolean =>
    event.at >= since &&
    (!worker || event.worker === worker) &&
    (kinds.length === 0 || kinds.includes(event.kind)) &&
    matches(event.subject);
  call.write({ events: last > 0 ? history.find(wanted).slice(-last).map(toEvent) : [] });
  if (!follow) return void call.end();
  const outbox = new Outbox<HistoryEvent, EventBatchInit>(call, MAX_BACKLOG, (events, dropped) => ({
    events: events.map(toEvent),
    dropped,
  }));
  const stop = history.follow((event) => wanted(event) && outbox.push(event));
  call.once('close', () => {
    stop();
    outbox.close();
  });
}
