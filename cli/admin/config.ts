import { unary } from '../../proto/grpc/channel.ts';
import { print } from '../output/print.ts';
import { plural } from '../output/units.ts';
import type { TargetOptions } from '../target/options.ts';
import { withGateway } from './gateway.ts';

export function confirmConfig(options: TargetOptions): Promise<void> {
  return withGateway(options, async ({ fleet }) => {
    const { sessions } = await unary(fleet, fleet.confirmConfig, {});
    await print([sessions > 0 ? `Ending ${plural(sessions, 'session')}.` : 'No session is being spared.']);
  });
}
