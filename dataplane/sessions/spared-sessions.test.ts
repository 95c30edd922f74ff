import { describe, expect, test } from 'vitest';
import { AccessLink, USERS, type Settings } from './testing/access-link.ts';

const GRACE = { changeGraceMs: 600_000, ppp: { rechallenge: true } };

async function edited(edit: Settings) {
  const link = new AccessLink();
  const [a, b] = [link.worker({ ...GRACE, revision: 1 }), link.worker({ ...GRACE, revision: 1 })];
  const modem = link.dial({ vlans: [7, 100] });
  await link.pass(100_000);
  const configure = (settings: Settings) => [a, b].forEach((worker) => worker.configure({ ...GRACE, ...settings }));
  configure({ ...edit, revision: 2 });
  return { link, a, b, modem, configure };
}

describe.each<[string, Settings]>([
  ['user_removed', { users: USERS.slice(1) }],
  ['line_not_served', { pool: { vlans: [{ outerFirst: 7, outerLast: 7 }] } }],
  ['session_timeout', { ppp: { sessionTimeoutMs: 60_000 } }],
])('a session that an edit would end as %s', (reason, edit) => {
  test('is reported, and kept through rechallenges and a move until the order comes', async () => {
    const { link, a, b, modem } = await edited(edit);
    expect(a.subscribers.core.spared.report()).toMatchObject({ revision: 0, sessions: {} });
    await link.pass(800_000);
    const outerVlans = reason === 'line_not_served' ? [7] : [];
    expect(a.subscribers.core.spared.report()).toEqual({
      revision: 2,
      sessions: { [reason]: 1 },
      outerVlans,
      since: 0,
      formerNat: [],
    });
    expect(b.subscribers.core.spared.report().revision).toBe(2);
    b.moveFrom(a);
    expect(b.subscribers.core.spared.report().revision).toBe(0);
    b.subscribers.core.spared.obey({ since: 0, endRevision: 1, formerNat: [] });
    await link.pass(60_000);
    expect([a, b].map(({ subscribers }) => subscribers.core.spared.report().sessions)).toEqual([{}, { [reason]: 1 }]);
    expect(modem.online).toBe(true);

    b.subscribers.core.spared.obey({ since: 0, endRevision: 2, formerNat: [] });
    await link.pass(500);
    expect([modem.online, b.reported('ended')]).toMatchObject([false, [{ reason }]]);
    expect(b.subscribers.core.spared.report().sessions).toEqual({});
  });

  test('stays for good once the edit is undone', async () => {
    const { link, a, modem, configure } = await edited(edit);
    await link.pass(1000);
    configure({ revision: 3 });
    a.subscribers.core.spared.obey({ since: 0, endRevision: 3, formerNat: [] });
    await link.pass(60_000);
    expect([modem.online, a.subscribers.core.spared.report().sessions]).toEqual([true, {}]);
  });

  test('ends at once with a changeGrace of zero', async () => {
    const { link, modem } = await edited({ ...edit, changeGraceMs: 0 });
    await link.pass(500);
    expect(modem.online).toBe(false);
  });
});

test('the edit applies to new logins at once', async () => {
  const { link, modem } = await edited({ pool: { vlans: [{ outerFirst: 7, outerLast: 7 }] } });
  const others = [link.dial({ user: 'bob', vlans: [7, 101] }), link.dial({ user: 'carol', vlans: [7] })];
  await link.pass(1000);
  expect([modem, ...others].map(({ online }) => online)).toEqual([true, false, true]);
});
