// A balancer with no operator around it: FILE FOLDER HOST:PORT. FOLDER has its certificates and takes its records.
// FOLDER/admin.sock leads to its port, for callers outside its network namespace. SIGHUP reads FILE again.
import { rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { startBalancer } from '../../operator/balancer/balancer.ts';
import { loadGateway } from '../../operator/standalone/configuration.ts';
import { fileStore } from '../../operator/standalone/file-store.ts';
import { createLogger } from '../../telemetry/log.ts';

const [file, folder, address] = process.argv.slice(2) as [string, string, string];
const [host, port] = address.split(':');

const balancer = await startBalancer({
  address,
  tls: { directory: folder },
  store: fileStore(join(folder, 'groups')),
  log: createLogger('balancer'),
});
const nodes = ['node1', 'node2', 'node3'].map((name) => ({ name, labels: { 'kubernetes.io/hostname': name } }));
const configure = () =>
  balancer.configure(loadGateway({ files: [file], nodes }, Buffer.alloc(32, 'key'), undefined).gateway.config);
configure();
process.on('SIGHUP', configure);

const socket = join(folder, 'admin.sock');
rmSync(socket, { force: true });
createServer((caller) =>
  pipeline(caller, connect({ port: Number(port), host, noDelay: true }), caller, () => {}),
).listen(socket);
