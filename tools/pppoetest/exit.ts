import { EXIT_USAGE } from '../../cli/failure.ts';

/** As FreeBSD's pppoetest has them. */
export const Exit = { Passed: 0, Failed: 1, Usage: EXIT_USAGE, Unreachable: 3, Timeout: 4, Internal: 5 } as const;
