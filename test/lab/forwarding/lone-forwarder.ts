// A forwarder for a guest, where no call can reach it: it serves what its argument says, and prints a report each second.
// On SIGHUP it takes new orders from /run/orders.json.
import { readFileSync } from 'node:fs';
import type { ForwardingEntry } from '../../../dataplane/forwarding/forwarder.ts';
import { openDriver, type DriverOptions } from './driver.ts';

export interface Orders extends DriverOptions {
  readonly group: number;
  readonly blocks: readonly string[];
  readonly sessions: readonly ForwardingEntry[];
}

const orders = JSON.parse(process.argv[2]!) as Orders;
const driver = await openDriver(orders);
driver.setSessions(orders.group, orders.sessions);
await driver.group(orders.group, 'setBlocks', orders.blocks);
await driver.group(orders.group, 'own', 1);
process.on('SIGHUP', () => {
  const next = JSON.parse(readFileSync('/run/orders.json', 'utf8')) as Orders;
  driver.configure(next);
  driver.setSessions(next.group, next.sessions);
});
process.on('SIGTERM', () => {
  driver.close();
  process.exit();
});
setInterval(() => {
  const verdicts = Object.entries(driver.verdicts()).filter(([, total]) => total > 0);
  process.stdout.write(`report ${JSON.stringify({ ...driver.state(), verdicts: verdicts.map(([name]) => name) })}\n`);
}, 1000);
