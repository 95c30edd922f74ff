import { lookup, type LookupAddress, type LookupOptions } from 'node:dns';

type Answer<Found> = (error: NodeJS.ErrnoException | null, address: Found, family?: number) => void;
type FoundBy<Options> = Options extends { all: true } ? LookupAddress[] : string;

const waiting = new Map<string, Answer<never>[]>();

/**
 * As `dns.lookup`, with one query at a time for each name. A query cannot be cancelled, so with a silent name server
 * those of abandoned attempts would queue without bound, and with a slow one no attempt would last until its answer.
 */
export function sharedLookup<Options extends LookupOptions>(
  host: string,
  options: Options,
  answer: Answer<FoundBy<Options>>,
): void {
  const key = JSON.stringify([host, options]);
  const others = waiting.get(key);
  if (others) return void others.push(answer);
  const answers: Answer<never>[] = [answer];
  lookup(host, options as LookupOptions, (error, address, family) => {
    waiting.delete(key);
    for (const each of answers) each(error, address as never, family);
  });
  waiting.set(key, answers);
}
