// `bng serve` while the disk of its state folder is full, and with the stale files that this leaves.
import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, expect, test } from 'vitest';
import { attempt } from '../../tools/lab/command.ts';
import { BNG, manifestYaml } from '../../tools/lab/gateway.ts';
import type { Process } from '../../tools/lab/process.ts';
import { createSite, INTERNET, type Site } from '../../tools/lab/site.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startReflector, startSimulator, type RemoteSimulator } from '../../tools/simulator/remote.ts';
import { allProtected, workersWhen } from '../lab/fleet.ts';
import { everyoneAnswered } from '../lab/probe.ts';
import { smallDisk, type SmallDisk } from '../lab/small-disk.ts';
import { describeLab } from '../lab/suite.ts';

describeLab('bng serve on a full disk', [], (lab) => {
  let site: Site;
  let disk: SmallDisk;
  let simulator: RemoteSimulator;
  let server: Process;
  let file: string;
  let stateDir: string;

  const bng = (...args: string[]) => attempt([BNG, ...args, '--state-dir', stateDir]);
  const storedPool = () => JSON.parse(readFileSync(join(stateDir, 'pools', 'isp.json'), 'utf8'));
  const workers = (names: string[], holds: typeof allProtected = () => true) =>
    workersWhen(
      { process: server, stateDir },
      names.join(' and '),
      (rows) => rows.length === names.length && rows.every(({ name }) => names.includes(name)) && holds(rows),
    );

  async function start() {
    server = site.gateway.start('serve', [BNG, 'serve', '-f', file, '--state-dir', stateDir]);
    await server.waitForOutput(/"msg":"started"/);
  }

  async function crash(victim: string, other: string) {
    const rows = await workers([victim, other], allProtected);
    process.kill(rows.find(({ name }) => name === victim)!.pid, 'SIGKILL');
  }

  beforeAll(async () => {
    [site, disk] = await Promise.all([createSite(lab()), smallDisk(lab())]);
    file = join(lab().folder('serve'), 'gateway.yaml');
    stateDir = join(disk.path, 'state');
    writeFileSync(file, manifestYaml({ users: userFile(100) }));
    [simulator] = await Promise.all([
      startSimulator(site.subscribers),
      startReflector(site.internet, { address: INTERNET.ipv4 }),
      start(),
    ]);
    await workers(['isp-1', 'isp-2'], allProtected);
    await simulator.dial({ count: 50, echoIntervalMs: 1000 });
    await simulator.dial({ count: 50, echoIntervalMs: 0 });
    await simulator.settle();
  });

  afterEach(async () => {
    const { subscribers, up, dropReasons } = await simulator.settle();
    expect({ up, dropReasons }).toEqual({ up: subscribers, dropReasons: {} });
    await everyoneAnswered(simulator);
  });

  test('a reload takes effect', async () => {
    disk.fill();
    writeFileSync(file, manifestYaml({ users: userFile(101) }));
    server.signal('SIGHUP');
    await server.waitForOutput(/ENOSPC.*cannot save the pool.*reloaded the configuration/s);
    await simulator.dial({ count: 1 });
  });

  test('a setting takes effect with a warning, and is saved once there is room', async () => {
    expect(await bng('governor', 'set', 'maxWorkers=7')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/is in effect, but a crash would undo it .*isp\.json.*no space left/),
    });
    await server.waitFor(
      'the setting',
      async () => JSON.parse((await bng('governor', '-o', 'json')).stdout)[0].maxWorkers === 7,
    );
    expect(storedPool().settings).toEqual([]);
    disk.free();
    await server.waitForOutput(/the pool is saved again/);
    expect(storedPool().settings).toMatchObject([{ field: 'maxWorkers', value: 7 }]);
  });

  test('a crashed worker is replaced', async () => {
    await workers(['isp-1', 'isp-2'], allProtected);
    disk.fill();
    await crash('isp-1', 'isp-2');
    await workers(['isp-2', 'isp-3']);
  });

  test('a killed server starts again and adopts the workers', async () => {
    await server.kill();
    // Something else takes the room of the process ID.
    truncateSync(join(stateDir, 'lock'));
    disk.fill();
    await start();
    await workers(['isp-2', 'isp-3']);
  });

  test("with room again and a stale pools/ file, no living worker's name is given again", async () => {
    await server.kill();
    disk.free();
    expect(storedPool().workersMade).toBe(2);
    await start();
    await crash('isp-2', 'isp-3');
    await crash('isp-3', 'isp-4');
    await workers(['isp-4', 'isp-5'], allProtected);
  });
});
