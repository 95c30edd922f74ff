import { droppedPackets, rank } from '../../proto/agreed/ranking.ts';
import type { SessionView } from '../../proto/generated/index.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import { table } from '../output/table.ts';
import { formatRate } from '../output/units.ts';
import { filterOf } from './filter.ts';
import type { FilterOptions, ViewOptions } from './options.ts';
import { describeDrops } from './session-detail.ts';
import { listSessions, sessionRecord } from './sessions.ts';
import { showView } from './view.ts';

type TopOptions = ViewOptions & FilterOptions & { readonly by: string; readonly limit: number };

function topRecord(session: SessionView): object {
  const { rates, download, upload, drops = [] } = session.detail ?? {};
  return {
    ...sessionRecord(session),
    downloadRate: rates?.download ?? null,
    uploadRate: rates?.upload ?? null,
    download: download || null,
    upload: upload || null,
    droppedPackets: droppedPackets(drops),
  };
}

function useOf({ detail }: SessionView, way: 'upload' | 'download'): string {
  if (!detail?.rates) return '';
  const rate = detail.rates[way];
  return `${formatRate(rate)}${detail[way] ? ` (${Math.round((100 * rate) / detail[way])}%)` : ''}`;
}

export function showTop(options: TopOptions): Promise<void> {
  const { by, limit, worker } = options;
  const request = { filter: filterOf(options), worker, ranking: { by, limit } };
  return showView(options, async (target) => {
    const { sessions, warnings } = await listSessions(target, options, request);
    const top = rank(sessions, by, limit, ({ detail }) => detail ?? { rates: null, drops: [] });
    return {
      data: top.map(topRecord),
      warnings,
      lines: () =>
        table(
          [
            { title: 'USER', cell: (session) => session.user },
            { title: 'MAC', cell: (session) => formatMac(session.mac) },
            { title: 'VLAN', cell: (session) => session.vlans.join('.') },
            { title: 'IPV4', cell: (session) => session.ipv4 },
            { title: 'DOWNLOAD', cell: (session) => useOf(session, 'download'), numeric: true },
            { title: 'UPLOAD', cell: (session) => useOf(session, 'upload'), numeric: true },
            { title: 'DROPPED', cell: ({ detail }) => (detail ? describeDrops(detail) : '') },
          ],
          top,
        ),
    };
  });
}
