// How much of the log one write may hold. A pool thread makes one write for each turn of the event loop, which in a
// storm of logins brings hundreds of lines. But other processes write to the same place, and no line may be split.
import { constants, fstatSync, openSync } from 'node:fs';

const PIPE_BUF = 4096;
/** What Linux queues in one piece on a Unix stream socket, such as the journal's. */
const SOCKET_BYTES = 32 << 10;
const UNSHARED_BYTES = 256 << 10;

export interface LogDestination {
  readonly batchBytes: number;
  /** A shared pipe opened anew, so that nobody else can clear O_NONBLOCK. It takes many batches in one turn. */
  readonly nonBlocking?: number;
}

export function examineDestination(descriptor: number): LogDestination {
  try {
    const status = fstatSync(descriptor);
    // A pod's pipe is its own.
    if (process.env.KUBERNETES_SERVICE_HOST || status.isFile()) return { batchBytes: UNSHARED_BYTES };
    if (status.isSocket()) return { batchBytes: SOCKET_BYTES };
    if (!status.isFIFO()) return { batchBytes: PIPE_BUF };
    const nonBlocking = openSync(`/proc/self/fd/${descriptor}`, constants.O_WRONLY | constants.O_NONBLOCK);
    return { batchBytes: PIPE_BUF, nonBlocking };
  } catch {
    // It is another user's pipe. Or it is closed, which the first write reports.
    return { batchBytes: PIPE_BUF };
  }
}
