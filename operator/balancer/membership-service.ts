import type { ServerDuplexStream, UntypedServiceImplementation } from '@grpc/grpc-js';
import { gatewayNow } from '../../proto/time/clock.ts';
import type { BalancerMessageInit, WorkerMessage } from '../../proto/generated/index.ts';
import type { FleetEvent } from './fleet-access.ts';
import type { Member } from './ownership/member.ts';
import type { WorkerRoster } from './ownership/worker-roster.ts';

/** A worker that has left this many messages unread is frozen. It gets the whole state when it dials again. */
const MOST_UNREAD = 256;

export function membershipService(
  roster: WorkerRoster,
  changed: () => void,
  publish: (event: FleetEvent) => void,
): UntypedServiceImplementation {
  const join = (stream: ServerDuplexStream<WorkerMessage, BalancerMessageInit>): void => {
    let member: Member | undefined;
    const tell = (worker: string, what: string): void =>
      publish({ kind: 'worker', worker, message: `worker ${worker} ${what}` });
    const send = (message: BalancerMessageInit): void => {
      if (stream.writableLength < MOST_UNREAD) stream.write(message);
      else leave();
    };
    const leave = (): void => {
      if (member?.send === send) {
        member.send = undefined;
        tell(member.name, 'disconnected');
        changed();
      }
      stream.end();
    };
    stream.on('data', ({ hello, report }: WorkerMessage) => {
      if (hello && !member) {
        member = roster.join(hello, send, gatewayNow());
        tell(hello.name, `connected from node ${hello.node}`);
      }
      if (member?.send !== send) return leave();
      if (report) roster.report(member, report, gatewayNow());
      changed();
    });
    stream.once('end', leave).once('close', leave);
  };
  return { join };
}
