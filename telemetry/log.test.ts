import { afterEach, expect, test, vi } from 'vitest';
import { createLogger, standardError } from './log.ts';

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

test("a subscriber's control and direction characters are spelt out, and parse back", () => {
  const write = vi.spyOn(standardError, 'write').mockReturnValue();
  const user = 'ü\u009b\u202e\u2028\uf7fc';
  createLogger('worker').info({ user }, user);
  const [line] = write.mock.calls[0]!;
  expect([/[^\n -~ü]/.test(line), JSON.parse(line)]).toMatchObject([false, { user, msg: user }]);
});
