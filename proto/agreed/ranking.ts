import type { DropCount, PresentRates } from '../generated/index.ts';

export const RANKINGS = ['traffic', 'download', 'upload', 'drops'] as const;

interface Ranked {
  readonly rates: PresentRates | null;
  readonly drops: readonly DropCount[];
}

export function droppedPackets(drops: readonly DropCount[]): number {
  return drops.reduce((sum, { packets }) => sum + packets, 0);
}

function scoreOf(by: string, { rates, drops }: Ranked): number {
  if (by === 'drops') return droppedPackets(drops);
  return (by === 'upload' ? 0 : (rates?.download ?? 0)) + (by === 'download' ? 0 : (rates?.upload ?? 0));
}

/** The highest first, without those that have nothing to show. */
export function rank<T>(items: readonly T[], by: string, limit: number, figuresOf: (item: T) => Ranked): T[] {
  return items
    .map((item) => ({ item, score: scoreOf(by, figuresOf(item)) }))
    .filter(({ score }) => score > 0)
    .toSorted((a, b) => b.score - a.score)
    .slice(0, limit)
    .map(({ item }) => item);
}
