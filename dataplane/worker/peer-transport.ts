// The Peers service and its client, over gRPC.
import { status, type ServerDuplexStream } from '@grpc/grpc-js';
import { RpcError, connect, handleUnary, listen, unary, type Listener, type Tls } from '../../proto/grpc/channel.ts';
import type { AccountingParcel, HolderMessage, OwnerMessage, Peer, PeersClient } from '../../proto/generated/index.ts';
import type { PeerCall, PeerCallEvents } from '../groups/worker-services.ts';

const PARCEL_RECORDS = 5000;

export interface PeerHost {
  receive(message: OwnerMessage): HolderMessage;
  streamClosed(from: Peer): void;
  adoptAccounting(records: readonly Uint8Array[]): void;
}

/** `host` is undefined until the worker has its config. */
export function listenToPeers(
  address: string,
  tls: Tls | undefined,
  host: () => PeerHost | undefined,
): Promise<Listener> {
  const replicate = (stream: ServerDuplexStream<OwnerMessage, HolderMessage>): void => {
    let from: Peer | null = null;
    stream.on('data', (message: OwnerMessage) => {
      const reply = stream.writableEnded || stream.cancelled ? undefined : host()?.receive(message);
      from = message.from;
      if (reply) stream.write(reply);
      else stream.end();
      if (message.updates.length === 0) return;
      // Several that arrive together would add up to one long stall.
      stream.pause();
      setImmediate(() => stream.resume());
    });
    stream.once('end', () => stream.end());
    stream.once('close', () => {
      if (from) host()?.streamClosed(from);
    });
  };
  const adoptAccounting = handleUnary(({ records }: AccountingParcel) => {
    const ready = host();
    if (!ready) throw new RpcError(status.UNAVAILABLE, 'this worker has no config yet');
    ready.adoptAccounting(records);
    return {};
  });
  return listen(address, tls, [{ name: 'Peers', implementation: { replicate, adoptAccounting }, role: 'worker' }]);
}

export function dialPeer(peer: Peer, tls: Tls | undefined, events: PeerCallEvents): PeerCall {
  const client = connect<PeersClient>('Peers', peer.address, tls);
  const call = client.replicate();
  call.on('data', (message: HolderMessage) => events.message(message));
  // A status follows every error.
  call.on('error', () => {});
  call.on('status', () => {
    client.close();
    events.closed();
  });
  return { send: (message) => void call.write(message), close: () => call.cancel() };
}

export async function transferAccounting(heir: Peer, tls: Tls | undefined, records: Uint8Array[]): Promise<void> {
  const client = connect<PeersClient>('Peers', heir.address, tls);
  try {
    while (records.length > 0) {
      await unary(client, client.adoptAccounting, { records: records.slice(0, PARCEL_RECORDS) }, 3000);
      records.splice(0, PARCEL_RECORDS);
    }
  } finally {
    client.close();
  }
}
