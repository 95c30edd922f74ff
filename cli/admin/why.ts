import { unary } from '../../proto/grpc/channel.ts';
import { printable } from '../output/text.ts';
import { describeEvent, eventRecord } from './events.ts';
import { narrowFilterOf } from './filter.ts';
import type { FilterOptions, ViewOptions } from './options.ts';
import { detailRecord } from './session-detail.ts';
import { WALK_TIMEOUT_MS, sessionsView } from './sessions.ts';
import { showView } from './view.ts';

export function showWhy(subscriber: string | undefined, options: ViewOptions & FilterOptions): Promise<void> {
  const filter = narrowFilterOf(options, subscriber);
  return showView(options, async ({ sessions: client }) => {
    const { verdict, summary, advice, sessions, events } = await unary(
      client,
      client.explain,
      { filter },
      WALK_TIMEOUT_MS,
    );
    return {
      data: { verdict, summary, advice, sessions: sessions.map(detailRecord), events: events.map(eventRecord) },
      lines: () => [
        printable(summary),
        ...advice.map((text) => `  - ${printable(text)}`),
        ...(sessions.length > 0 ? ['', ...sessionsView({ sessions, warnings: [] }).lines()] : []),
        ...(events.length > 0 ? ['', ...events.map(describeEvent)] : []),
      ],
    };
  });
}
