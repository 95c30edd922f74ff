import { globSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Lab } from '../../tools/lab/lab.ts';

/** A wall clock of their own for the processes that are given `env`, by libfaketime. The machine's is not touched. */
export function wallClock(lab: Lab, hours = 0) {
  const file = join(lab.folder('clock'), 'offset');
  const set = (ahead: number) => {
    writeFileSync(`${file}.new`, `${ahead < 0 ? '' : '+'}${ahead}h\n`);
    renameSync(`${file}.new`, file);
  };
  set(hours);
  const env = {
    LD_PRELOAD: globSync('/usr/lib/*/faketime/libfaketimeMT.so.1')[0],
    FAKETIME_TIMESTAMP_FILE: file,
    FAKETIME_CACHE_DURATION: '1',
    FAKETIME_DONT_FAKE_MONOTONIC: '1',
    FAKETIME_FORCE_MONOTONIC_FIX: '0',
  };
  return { env, set };
}
