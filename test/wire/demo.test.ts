// The demo's unhappy endings. Its whole story is run by package.test.ts, from an installed package.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { attempt, run } from '../../tools/lab/command.ts';
import { BNG } from '../../tools/lab/gateway.ts';
import { describeLab } from '../lab/suite.ts';

describeLab('bng demo', [], (lab) => {
  /** Runs the demo until its first subscribers are online. */
  async function begin() {
    const temporary = lab().folder('tmp');
    const demo = lab().start('demo', [BNG, 'demo'], { env: { TMPDIR: temporary } });
    await demo.waitForOutput(/200 subscribers online, 0 lost/, { timeoutMs: 150_000 });
    const namespaces = () => readdirSync('/run/netns').filter((name) => name.startsWith(`bng${demo.child.pid}-`));
    const listed = await Promise.all(namespaces().map((name) => run(['ip', 'netns', 'pids', name])));
    const pids = listed.join('').match(/\d+/g).map(Number);
    const leftovers = () => [
      ...namespaces(),
      ...pids.filter((pid) => existsSync(`/proc/${pid}/ns/net`)),
      ...readdirSync(temporary).filter((name) => name.startsWith('bng-')),
    ];
    expect(namespaces()).toHaveLength(4);
    return { demo, pids, leftovers };
  }

  test('cleans up after Ctrl-C', async () => {
    const { demo, leftovers } = await begin();
    process.kill(-Number(demo.child.pid), 'SIGINT');
    expect(await demo.exited).toBe(130);
    expect(leftovers()).toEqual([]);
  });

  test('counts the sessions that it does lose, and fails', async () => {
    const { demo, pids, leftovers } = await begin();
    const workers = pids.filter((pid) => readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0').includes('worker'));
    expect(workers.length).toBeGreaterThan(1);
    // With every standby gone too, nothing can save the sessions.
    for (const pid of workers) process.kill(pid, 'SIGKILL');
    expect(await demo.exited).toBe(1);
    expect(demo.output).toMatch(/^Sessions lost: [1-9]/m);
    expect(leftovers()).toEqual([]);
  });

  test('says that it needs root', async () => {
    // In a user namespace that maps nobody, the files stay readable but the user is not root.
    const { code, stderr } = await attempt(['unshare', '--user', BNG, 'demo']);
    expect([code, stderr]).toEqual([1, expect.stringContaining('the demo needs root')]);
  });
});
