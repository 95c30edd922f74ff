import { constants } from 'node:os';
import { Failure } from '../../cli/failure.ts';
import { setUp } from '../../cli/set-up.ts';
import { Lab, missingForLab } from '../lab/lab.ts';
import { paint, Screen } from './screen.ts';
import { SessionsLost, Stage } from './stage.ts';
import { MANIFEST, tellStory } from './story.ts';

const INTERRUPTS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export async function runDemo(): Promise<void> {
  if (missingForLab().includes('root')) {
    throw new Failure('the demo needs root, to make network namespaces and load XDP in them. Run it with sudo.');
  }
  setUp('demo');

  const interrupt = new AbortController();
  for (const signal of INTERRUPTS) {
    process.on(signal, () => {
      process.exitCode = 128 + constants.signals[signal];
      interrupt.abort();
    });
  }
  const screen = new Screen();
  const lab = new Lab();
  screen.print("Starting a gateway in network namespaces of its own. This machine's network is not touched.");
  try {
    const stage = await Stage.open(lab, MANIFEST, screen, interrupt.signal);
    await tellStory(stage);
    const { lost } = await stage.until('the last count', () => true);
    screen.showPanel([]);
    screen.print('', paint(['bold', 'green'], `Sessions lost: ${lost}`));
  } catch (error) {
    screen.showPanel([]);
    if (interrupt.signal.aborted) return screen.print('', 'Interrupted. Cleaning up.');
    process.stderr.write(`${lab.logs(20)}\n`);
    if (!(error instanceof SessionsLost)) throw error;
    screen.print('', paint(['bold', 'red'], error.message));
    process.exitCode = 1;
  } finally {
    await lab.close();
  }
}
