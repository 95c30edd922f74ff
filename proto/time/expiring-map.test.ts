import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { propertyOptions } from '../testing/property.ts';
import { ExpiringMap } from './expiring-map.ts';

test('it holds the newest values that have not expired', async () => {
  const step = fc.record({ key: fc.constantFrom('a', 'b', 'c', 'd', 'e'), sets: fc.boolean(), ms: fc.nat(6) });
  await fc.assert(
    fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
      const map = new ExpiringMap<number>(10, 3);
      let model: { key: string; at: number }[] = [];
      let now = 0;
      for (const { key, sets, ms } of steps) {
        now += ms;
        model = model.filter((entry) => entry.key !== key && entry.at + 10 > now);
        if (sets) {
          model = [...model, { key, at: now }].slice(-3);
          map.set(key, now, now);
        } else map.delete(key);
        for (const each of 'abcde') expect(map.get(each, now)).toBe(model.find((entry) => entry.key === each)?.at);
      }
    }),
    propertyOptions(),
  );
});
