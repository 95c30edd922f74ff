/** Returns a test that passes at most once per interval for each of a few keys, so that a flood cannot fill the log. */
export function throttle(intervalMs: number): (key: string) => boolean {
  const lastAt = new Map<string, number>();
  return (key) => {
    const now = performance.now();
    if (now - (lastAt.get(key) ?? -Infinity) < intervalMs) return false;
    lastAt.set(key, now);
    return true;
  };
}
