import type { EventBatch, GatewayEvent } from '../../proto/generated/index.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import { csvRow, toYaml } from '../output/formats.ts';
import { print, warn } from '../output/print.ts';
import { printable, toJson } from '../output/text.ts';
import { formatTime, plural } from '../output/units.ts';
import { filterOf } from './filter.ts';
import { withGateway } from './gateway.ts';
import type { FilterOptions, Format, OutputOptions } from './options.ts';
import { WALK_TIMEOUT_MS } from './sessions.ts';
import { persist, present } from './view.ts';

type EventOptions = OutputOptions &
  FilterOptions & { readonly kind?: string[]; readonly last: number; readonly since?: number };

export async function showEvents(options: EventOptions): Promise<void> {
  const request = {
    filter: filterOf(options),
    worker: options.worker,
    kinds: options.kind,
    last: options.last,
    since: options.since === undefined ? 0 : Math.max(0, Date.now() - options.since),
  };
  if (!options.watch) {
    const batches: EventBatch[] = await withGateway(options, ({ sessions }) =>
      sessions.listEvents(request, { deadline: Date.now() + WALK_TIMEOUT_MS }).toArray(),
    );
    const events = batches.flatMap((batch) => batch.events);
    const warnings = events.length === 0 && options.output === 'table' ? ['No event matches.'] : [];
    return present({ data: events.map(eventRecord), lines: () => events.map(describeEvent), warnings }, options);
  }
  let headed = options.output !== 'csv';
  await persist(options, async ({ sessions }, answered) => {
    for await (const { events, dropped } of sessions.listEvents({
      ...request,
      follow: true,
    }) as AsyncIterable<EventBatch>) {
      answered();
      if (dropped > 0) warn(`${plural(dropped, 'event')} left out: they came faster than they were read.`);
      if (!headed && events[0]) await print([csvRow(Object.keys(eventRecord(events[0])))]);
      headed ||= events.length > 0;
      await print(events.map((event) => renderEvent(event, options.output)));
      // After a redial, the past starts where the output stopped.
      for (const { at } of events) request.since = Math.max(request.since, at + 1);
    }
  });
}

function renderEvent(event: GatewayEvent, format: Format): string {
  if (format === 'table') return describeEvent(event);
  const record = eventRecord(event);
  if (format === 'csv') return csvRow(Object.values(record));
  return format === 'json' ? toJson(record) : toYaml([record]);
}

export function eventRecord(event: GatewayEvent): object {
  return {
    at: formatTime(event.at),
    kind: event.kind,
    reason: event.reason || null,
    message: event.message || null,
    worker: event.worker || null,
    group: event.group || null,
    sessionId: event.sessionId || null,
    user: event.user || null,
    mac: event.mac ? formatMac(event.mac) : null,
    vlans: event.vlans,
    circuitId: event.circuitId || null,
    addresses: event.addresses,
    stage: event.stage || null,
    count: event.count,
    access: event.access || null,
  };
}

export function describeEvent(event: GatewayEvent): string {
  const subscriber = [
    formatMac(event.mac),
    event.access === 'IPoE' && 'IPoE',
    event.user && `user ${JSON.stringify(event.user)}`,
    event.vlans.length > 0 && `vlan ${event.vlans.join('.')}`,
    event.circuitId && `circuit ${JSON.stringify(event.circuitId)}`,
    ...event.addresses,
    `on ${event.worker}`,
  ];
  const times = event.count > 1 ? ` (${event.count} times)` : '';
  const parts = [
    event.mac !== 0 && subscriber.filter(Boolean).join(' '),
    event.reason && event.reason + times,
    event.message,
  ];
  return printable(`${formatTime(event.at)}  ${event.kind.padEnd(8)}  ${parts.filter(Boolean).join(': ')}`);
}
