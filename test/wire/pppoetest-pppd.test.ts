// The client side of our state machines, against a server that we did not write.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { packageRoot } from '../../proto/package-root.ts';
import type { Namespace } from '../../tools/lab/namespace.ts';
import { createAccessNetwork } from '../../tools/lab/site.ts';
import { type Guest, GUEST_PROGRAMS, startGuest } from '../lab/guest.ts';
import { describeLab } from '../lab/suite.ts';

const PPPOE_SERVER = '/usr/sbin/pppoe-server';

// Debian's pppoe-server asks pppd for a terminal, and the guest has only the kernel's PPPoE.
const PPPD_WRAPPER = `#!/bin/sh
session=$(echo "$2" | sed 's/.* -e \\([^ ]*\\).*/\\1/')
shift 2
exec pppd plugin pppoe.so nic-eth0 rp_pppoe_sess "$session" "$@"`;

describeLab("pppoetest against rp-pppoe's server and pppd", [...GUEST_PROGRAMS, PPPOE_SERVER], (lab) => {
  let subscribers: Namespace;
  let guest: Guest;

  const pppoetest = async (requirement: string, line: string) => {
    await guest.run(
      `echo '${requirement} debug logfile /dev/console ms-dns 192.0.2.53' >/etc/ppp/pppoe-server-options`,
    );
    const args = `-m create -i eth0 --service internet --format json ${line}`.split(' ');
    const { code, stdout } = await subscribers.attempt([join(packageRoot, 'bin', 'pppoetest'), ...args]);
    return { code, ...JSON.parse(stdout) };
  };

  beforeAll(async () => {
    const network = await createAccessNetwork(lab());
    subscribers = network.subscribers;
    guest = await startGuest(network.access);
    await guest.run(`
      echo ${gzipSync(readFileSync(PPPOE_SERVER)).toString('base64')} | base64 -d | gunzip >${PPPOE_SERVER}
      echo ${btoa(PPPD_WRAPPER)} | base64 -d >/bin/pppd-wrapper
      chmod +x ${PPPOE_SERVER} /bin/pppd-wrapper
      printf 'user0 * secret0 *\\nuser1 * secret1 *\\n' | tee /etc/ppp/pap-secrets >/etc/ppp/chap-secrets
      pppoe-server -I eth0 -S internet -q /bin/pppd-wrapper`);
  });

  test.each(['require-pap', 'require-chap', 'require-mschap-v2'])('logs in with %s', async (requirement) => {
    expect(await pppoetest(requirement, '-c 2 -t storm')).toMatchObject({ code: 0, storm: { established: 2 } });
  });

  test('holds its sessions through echoes and rechallenges', async () => {
    expect(await pppoetest('require-chap chap-interval 2 lcp-echo-interval 1', '-c 2')).toMatchObject({
      code: 0,
      accuracy: { status: 'skip', servers: [{ mac: guest.mac, sessions: 2 }] },
      affinity: { status: 'pass', held: 2 },
    });
  });

  test('is refused with a wrong password', async () => {
    expect(await pppoetest('require-chap', '-c 1 --password wrong')).toMatchObject({
      code: 1,
      checks: [{ detail: expect.stringContaining('1 × login refused') }],
    });
  });
});
