// The stored form of the history: a fixed number of pages, each of a bounded size.
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { codec } from '../../../proto/codec/schema.ts';
import type { HistoryPage, HistoryPageInit, StoredEventInit } from '../../../proto/generated/index.ts';
import type { HistoryEvent } from './history.ts';

const FORMAT = 1;
/** Under the limit of a Secret. */
export const MAX_PAGE_BYTES = 900_000;
export const SESSION_PAGES = 5;
/** The last has failures and the fleet's events. */
export const HISTORY_PAGES: number = SESSION_PAGES + 1;
export const HISTORY_KEY = `history.v${FORMAT}.pb.gz`;

/** Secrets in a cluster, files under `bng serve`. */
export interface HistoryStore {
  /** Undefined for a page that was never written. */
  read(page: number): Promise<Uint8Array | undefined>;
  write(page: number, bytes: Uint8Array): Promise<void>;
}

export interface Page {
  readonly serial: number;
  readonly events: HistoryEvent[];
}

const wire = (): ReturnType<typeof codec<HistoryPageInit, HistoryPage>> => codec('HistoryPage');

function flatten({ subject, ...event }: HistoryEvent): StoredEventInit {
  const { user, loginName, access, mac, vlans, group, sessionId, circuitId, ipv4, ipv6Prefix, delegatedPrefix } =
    subject;
  return {
    ...event,
    user,
    loginName,
    access,
    mac,
    vlans: [...vlans],
    group,
    sessionId,
    circuitId,
    ipv4,
    ipv6Prefix,
    delegatedPrefix,
  };
}

/** If the names are so long that it does not fit, it keeps the newest. */
export async function packPage({ serial, events }: Page): Promise<Uint8Array> {
  const packed = await promisify(gzip)(wire().serialize({ format: FORMAT, serial, events: events.map(flatten) }));
  if (packed.length <= MAX_PAGE_BYTES) return packed;
  return packPage({ serial, events: events.toSorted((a, b) => a.at - b.at).slice(Math.ceil(events.length / 2)) });
}

export async function unpackPage(bytes: Uint8Array): Promise<Page> {
  const { format, serial, events } = wire().deserialize(await promisify(gunzip)(bytes));
  if (format !== FORMAT) throw new Error(`it has format ${format}, and this release reads format ${FORMAT}`);
  return {
    serial,
    events: events.map(({ at, kind, worker, reason, message, stage, count, ...subject }) => ({
      at,
      kind,
      worker,
      reason,
      message,
      stage,
      count: count || undefined,
      subject,
    })),
  };
}
