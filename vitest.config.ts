import { defineConfig } from 'vitest/config';

const minutes = 60_000;

// Suites that need root run one file at a time, since guests and loads take every core. scripts/test pairs light ones.
const privileged = { fileParallelism: false, testTimeout: 3 * minutes, hookTimeout: 10 * minutes };

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'unit',
          include: [
            '{operator,dataplane,proto,protocols,cli,tools,telemetry,scripts}/**/*.test.ts',
            'test/simulation/*.test.ts',
          ],
          testTimeout: minutes,
        },
      },
      { test: { name: 'wire', include: ['test/wire/**/*.test.ts'], ...privileged } },
      { test: { name: 'drivers', include: ['test/drivers/**/*.test.ts'], ...privileged, testTimeout: 10 * minutes } },
      { test: { name: 'cluster', include: ['test/cluster/**/*.test.ts'], ...privileged } },
      { test: { name: 'upgrade', include: ['test/upgrade/**/*.test.ts'], ...privileged } },
    ],
  },
});
