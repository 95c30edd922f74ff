// The simulation must find a known fault when its mend is taken out.
import { expect, test, vi } from 'vitest';
import { oneFaultAtATime } from './campaigns.ts';

vi.mock(import('../../protocols/ppp/echo.ts'), async (original) => {
  const echo = await original();
  return {
    ...echo,
    resumeEchoes(link) {
      const { unansweredEchoes } = link.session;
      echo.resumeEchoes(link);
      link.session.unansweredEchoes = unansweredEchoes;
    },
  };
});

test("if echoes that were answered at the former owner's node count as lost, silent routers are dropped", async () => {
  const search = async () => {
    for (let seed = 1; seed <= 8; seed++) await oneFaultAtATime(seed, '100.64.0.0/22');
  };
  await expect(search()).rejects.toThrow(/^sessions were lost: user\d+, silent/);
});
