import type { Client, ClientDuplexStream } from '@grpc/grpc-js';

const REDIAL_MS = 100;

export interface StreamUser<Up, Down> {
  opened(call: ClientDuplexStream<Up, Down>): void;
  closed(reason: string): void;
}

/** Keeps one stream open for ever. The function that it returns ends the stream and closes the client. */
export function keepStream<C extends Client, Up, Down>(
  connect: () => C,
  open: (client: C) => ClientDuplexStream<Up, Down>,
  user: StreamUser<Up, Down>,
): () => void {
  const client = connect();
  let stopped = false;
  let timer: NodeJS.Timeout | undefined;
  let call: ClientDuplexStream<Up, Down> | undefined;

  const attach = (): void => {
    call = open(client);
    // A status follows every error.
    call.on('error', () => {});
    call.on('status', ({ details }) => {
      user.closed(details);
      if (!stopped) timer = setTimeout(dial, REDIAL_MS);
    });
    user.opened(call);
  };
  // The channel limits and repeats its attempts by itself. With no deadline, only closing it ends the wait in an error.
  const dial = (): void => client.waitForReady(Infinity, () => stopped || attach());

  dial();
  return () => {
    stopped = true;
    clearTimeout(timer);
    call?.end();
    client.close();
  };
}
