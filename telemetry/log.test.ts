import { afterEach, expect, test, vi } from 'vitest';
import { createLogger } from './log.ts';

afterEach(() => vi.unstubAllEnvs());

test.each([
  ['', 'info'],
  ['DEBUG', 'debug'],
])('BNG_LOG_LEVEL "%s" means %s', (value, level) => {
  vi.stubEnv('BNG_LOG_LEVEL', value);
  expect(createLogger('worker').level).toBe(level);
});

test('an unknown level is refused with the choices', () => {
  vi.stubEnv('BNG_LOG_LEVEL', 'loud');
  expect(() => createLogger('worker')).toThrow(/BNG_LOG_LEVEL is "loud"; use one of .*debug/);
});
