import { afterAll, beforeAll, beforeEach, describe, test } from 'vitest';
import { Lab, missingForLab } from '../../tools/lab/lab.ts';

/**
 * A suite that needs root and `programs`. Without them it is skipped with a warning, and under CI it fails.
 * `lab()` gives the suite's lab, in hooks and tests. Its logs are printed when one of them fails.
 */
export function describeLab(title: string, programs: readonly string[], body: (lab: () => Lab) => void): void {
  const missing = missingForLab(programs);
  if (missing.length > 0) return cannotRun(title, `it needs ${missing.join(', ')}; run "scripts/setup wire" as root`);

  describe(title, () => {
    let lab: Lab;
    let testsRan = false;
    beforeAll(() => {
      lab = new Lab();
    });
    beforeEach(({ onTestFailed }) => {
      testsRan = true;
      onTestFailed(() => console.error(lab.logs(Number(process.env.BNG_LAB_LOG_LINES ?? 40))));
    });
    afterAll(async () => {
      // When set-up fails, no test runs.
      if (!testsRan) console.error(lab.logs());
      await lab.close();
    });
    body(() => lab);
  });
}

export function cannotRun(title: string, reason: string): void {
  test(title, ({ skip }) => {
    if (process.env.CI) throw new Error(`this suite cannot run: ${reason}`);
    process.stderr.write(`\nNOT TESTED: ${title}: ${reason}\n`);
    skip(reason);
  });
}
