import { status } from '@grpc/grpc-js';
import { RpcError } from '../../proto/grpc/channel.ts';

export function noSuchWorker(name: string, known: readonly string[]): RpcError {
  return new RpcError(status.NOT_FOUND, `there is no worker ${name}. The workers are: ${known.join(', ') || 'none'}`);
}
