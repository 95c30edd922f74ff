import { status } from '@grpc/grpc-js';
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { scratchFolder } from '../../operator/api/testing/scratch.ts';
import { BALANCER_SOCKET } from '../../operator/standalone/sockets.ts';
import { connect, handleUnary, listen, RpcError, unary, type Listener } from '../../proto/grpc/channel.ts';
import type { FleetClient } from '../../proto/generated/index.ts';
import { causeOf, getFleet, withGateway } from './gateway.ts';
import { showView } from './view.ts';

const stateDir = scratchFolder().path;
const answer = vi.fn();
let balancer: Listener;

beforeEach(async () => {
  const implementation = { getFleet: handleUnary(answer.mockReset()) };
  balancer = await listen(`unix:${stateDir}/${BALANCER_SOCKET}`, undefined, [
    { name: 'Fleet', implementation, role: 'admin' },
  ]);
});
afterEach(() => balancer.close());

const unanswered = (cause: string) =>
  `\`bng serve\` in ${stateDir} does not answer: ${cause}. Check that it runs, and read its log.`;

test('a server that is stuck is explained in plain words', async () => {
  answer.mockReturnValue(new Promise(() => {}));
  const call = withGateway({ stateDir }, ({ fleet }) => unary(fleet, fleet.getFleet, {}, 100));
  await expect(call).rejects.toThrow(unanswered('the call timed out'));
});

test('so is one that goes during a call', async () => {
  answer.mockImplementation(() => new Promise(() => balancer.close()));
  await expect(withGateway({ stateDir }, getFleet)).rejects.toThrow(unanswered('the connection was lost'));
});

test('a system error is taken out of what gRPC says about it', async () => {
  const client = connect<FleetClient>('Fleet', `unix:${stateDir}/absent`);
  expect(await unary(client, client.getFleet, {}).catch(causeOf)).toBe('no such file or directory');
  client.close();
  const details = 'No connection established. Last error: Error: certificate has expired. Resolution note: ';
  expect(causeOf({ code: status.UNAVAILABLE, details })).toBe('certificate has expired');
});

test('--watch reports each outage once', async () => {
  const warnings = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  onTestFinished(() => warnings.mockRestore());
  const outage = new RpcError(status.UNAVAILABLE, 'restarting');
  answer.mockRejectedValueOnce(outage).mockRejectedValueOnce(outage).mockResolvedValueOnce({});
  answer.mockRejectedValueOnce(outage).mockRejectedValue(new Error('out of order'));
  const watching = showView({ stateDir, output: 'csv', watch: true, interval: 1 }, async (target) => ({
    data: (await getFleet(target)).workers,
    lines: () => [],
  }));
  await expect(watching).rejects.toThrow('out of order');
  const complaint = `${unanswered('restarting')} Trying again.\n`;
  expect(warnings.mock.calls).toEqual([[complaint], [complaint]]);
});
