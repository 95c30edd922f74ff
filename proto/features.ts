/** What a worker of this release can do, and one of an earlier release may not. It names them when it joins. */
export const FEATURE = {
  /** Reads `WorkerConfig.reserved` and `same_users`. */
  LEAN_CONFIG: 'lean-config',
} as const;
