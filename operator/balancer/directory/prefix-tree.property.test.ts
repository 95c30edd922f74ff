import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatPrefix, overlaps, parsePrefix } from '../../../protocols/ip/prefix.ts';
import { Entry } from './entry.ts';
import { PrefixTree } from './prefix-tree.ts';

// Few values for each part, so that prefixes often nest.
const part = fc.constantFrom('0', '1', '80', '100', '8000', 'ffff');
const prefix = fc
  .tuple(part, part, part, fc.integer({ min: 16, max: 64 }))
  .map(([a, b, c, length]) => formatPrefix(parsePrefix(`2001:${a}:${b}:${c}::/${length}`)));

test('the tree finds what a scan finds, also after deletions', async () => {
  await fc.assert(
    fc.property(fc.array(fc.tuple(prefix, fc.boolean()), { maxLength: 60, size: 'max' }), prefix, (given, wanted) => {
      const tree = new PrefixTree();
      const held = given.map(([text, stays], sessionId) => {
        const entry = new Entry({ group: 1, sessionId, user: '', mac: 1, staticAddresses: [text], startedAt: 0 });
        tree.add(text, entry);
        return { text, stays, entry };
      });
      for (const { text, stays, entry } of held) if (!stays) tree.delete(text, entry);
      const scanned = held.filter(({ text, stays }) => stays && overlaps(parsePrefix(text), parsePrefix(wanted)));
      const found = [...tree.overlapping(wanted)].map(({ sessionId }) => sessionId);
      expect(found.toSorted((a, b) => a - b)).toEqual(scanned.map(({ entry }) => entry.sessionId));
    }),
  );
});
