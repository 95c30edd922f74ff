// Random single faults on three nodes: each kind once, or BNG_FAULTS of them. `npm run test:faults` asks for 1,000.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { expectAccountsClosed, expectUnharmed, lastingSessions } from '../faults/checks.ts';
import { FAULTS } from '../faults/faults.ts';
import { startTown } from '../faults/town.ts';
import { DHCP_PROGRAMS } from '../lab/dhcp-hosts.ts';
import { RADIUS_PROGRAMS } from '../lab/freeradius.ts';
import { describeLab } from '../lab/suite.ts';
import { Clock } from '../simulation/clock.ts';

const COUNT = Number(process.env.BNG_FAULTS ?? Object.keys(FAULTS).length);
const SEED = Number(process.env.BNG_FUZZ_SEED ?? 2516);

/** As from a shuffled deck, so that a short run has every kind too. */
function* kinds(chance: Clock) {
  for (;;) {
    const deck = Object.keys(FAULTS);
    while (deck.length > 0) yield* deck.splice(Math.floor(chance.random() * deck.length), 1);
  }
}

describeLab('random faults', ['bird', 'ping', ...RADIUS_PROGRAMS, ...DHCP_PROGRAMS], (lab) => {
  test(
    `${COUNT} of seed ${SEED} cost no session, address, Stop or connection`,
    { timeout: (4 + COUNT) * 60_000 },
    async () => {
      const chance = new Clock(SEED);
      const town = await startTown(lab());
      const { gateway, simulator, numbers, hosts } = town;
      const lasting = await lastingSessions(town);
      expect(lasting).toHaveLength(numbers.busy.length + numbers.idle.length + numbers.unpaid.length + hosts.length);

      let done = 0;
      for (const kind of kinds(chance).take(COUNT)) {
        const victim = chance.pick(gateway.alive())!;
        const leaving = numbers.restless.filter(() => chance.random() < 0.25);
        const [redialDelay, faultDelay] = [chance.between(0, 300), chance.between(0, 100)];
        console.log(`${new Date().toISOString()} fault ${++done}: ${kind}, ${victim.name}`);
        await Promise.all([
          sleep(redialDelay).then(async () => {
            await simulator.hangUp(leaving, 'immediate');
            await simulator.redial(leaving);
          }),
          sleep(faultDelay).then(() => FAULTS[kind](town, victim, chance)),
        ]);
        await expectUnharmed(town, lasting);
      }
      console.log(`${done} faults; ${await expectAccountsClosed(town)} accounts`);
    },
  );
});
