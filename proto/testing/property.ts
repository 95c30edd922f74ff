/** Seeded and quick by default; `npm run fuzz` multiplies each run count, and varies the seed. */
export function propertyOptions(runs = 300): { seed: number; numRuns: number } {
  return {
    seed: Number(process.env.BNG_FUZZ_SEED ?? 2516),
    numRuns: runs * Number(process.env.BNG_FUZZ_TIMES ?? 1),
  };
}
