// gRPC set-up for every client and server in the project.
import { rmSync } from 'node:fs';
import {
  Server,
  ServerCredentials,
  credentials,
  makeGenericClientConstructor,
  status,
  type CallOptions,
  type ChannelOptions,
  type Client,
  type ServerUnaryCall,
  type ServiceError,
  type UntypedHandleCall,
  type UntypedServiceImplementation,
  type sendUnaryData,
  Metadata,
  experimental,
} from '@grpc/grpc-js';
import { ClientChannel } from './channel-client.ts';
import { serviceDefinition } from '../codec/schema.ts';
import { certificateProvider, type Role, type Tls } from './tls.ts';

export type { Role, Tls, TlsFiles, TlsMaterial } from './tls.ts';

// grpc-js has no keepalive, backs off for two minutes and stops at 4 MiB, which a long user list passes.
const options: ChannelOptions = {
  'grpc.keepalive_time_ms': 2000,
  'grpc.keepalive_timeout_ms': 5000,
  'grpc.initial_reconnect_backoff_ms': 100,
  'grpc.max_reconnect_backoff_ms': 1000,
  'grpc.max_receive_message_length': 64 * 1024 * 1024,
  'grpc-node.flow_control_window': 1024 * 1024,
  'grpc.enable_channelz': 0,
  'grpc.enable_retries': 0,
  'grpc.enable_http_proxy': 0,
  'grpc.use_local_subchannel_pool': 1,
};

/** A client of the named service at `host:port` or `unix:/path`. */
export function connect<C extends Client>(service: string, address: string, tls?: Tls): C {
  const Constructor = makeGenericClientConstructor(serviceDefinition(service), service);
  const channelOverride = new ClientChannel(address, tls, options);
  // The channel has the address and the real credentials, and the client ignores its own.
  return new Constructor(address, credentials.createInsecure(), { channelOverride }) as unknown as C;
}

export interface Service {
  readonly name: string;
  readonly implementation: UntypedServiceImplementation;
  /** The certificate that a caller must hold. Without TLS the socket's folder is the guard. */
  readonly role: Role;
  /** The methods that the helpdesk's certificate opens too. */
  readonly readOnly?: readonly string[];
}

export interface Listener {
  /** With the port filled in. */
  readonly address: string;
  close(): void;
}

export async function listen(address: string, tls: Tls | undefined, services: readonly Service[]): Promise<Listener> {
  const server = new Server(options);
  for (const { name, implementation, role, readOnly = [] } of services) {
    server.addService(serviceDefinition(name), tls ? restrict(implementation, role, readOnly) : implementation);
  }
  const socketPath = address.startsWith('unix:') ? address.slice('unix:'.length) : undefined;
  if (socketPath) rmSync(socketPath, { force: true });
  const provider = tls && certificateProvider(tls);
  const secure = provider
    ? experimental.createCertificateProviderServerCredentials(provider, provider, true)
    : ServerCredentials.createInsecure();
  const port = await new Promise<number>((resolve, reject) => {
    server.bindAsync(address, secure, (error, bound) =>
      error ? reject(new Error(`cannot listen on ${address}: ${error.message}`)) : resolve(bound),
    );
  });
  return { address: socketPath ? address : address.replace(/\d+$/, String(port)), close: () => server.forceShutdown() };
}

type AnyCall = ServerUnaryCall<unknown, unknown>;

function restrict(
  implementation: UntypedServiceImplementation,
  role: Role,
  readOnly: readonly string[],
): UntypedServiceImplementation {
  const guard =
    (method: string, handle: UntypedHandleCall) =>
    (call: AnyCall, respond?: sendUnaryData<unknown>): void => {
      const held = call.getAuthContext().sslPeerCertificate?.subject.CN;
      if (held === role || (held === 'helpdesk' && readOnly.includes(method)))
        return void Reflect.apply(handle, implementation, [call, respond]);
      const refusal = { code: status.PERMISSION_DENIED, details: `this call needs the ${role} certificate` };
      if (respond) respond(refusal);
      else call.emit('error', refusal);
    };
  return Object.fromEntries(Object.entries(implementation).map(([method, handle]) => [method, guard(method, handle)]));
}

/** Thrown by a handler to answer with a status other than INTERNAL. */
export class RpcError extends Error {
  readonly code: status;

  constructor(code: status, message: string) {
    super(message);
    this.code = code;
  }
}

export function handleUnary<Request, Reply>(
  handle: (request: Request, call: ServerUnaryCall<Request, Reply>) => Reply | Promise<Reply>,
): (call: ServerUnaryCall<Request, Reply>, respond: sendUnaryData<Reply>) => void {
  const answer = async (call: ServerUnaryCall<Request, Reply>, respond: sendUnaryData<Reply>): Promise<void> => {
    try {
      respond(null, await handle(call.request, call));
    } catch (error) {
      const details = error instanceof Error ? error.message : String(error);
      respond({ code: error instanceof RpcError ? error.code : status.INTERNAL, details });
    }
  };
  return (call, respond) => void answer(call, respond);
}

type Done<Reply> = (error: ServiceError | null, reply?: Reply) => void;

/** One call with a deadline. It rejects with a ServiceError, whose `details` is the server's own message. */
export function unary<Request, Reply>(
  client: Client,
  method: (request: Request, done: Done<Reply>) => unknown,
  request: NoInfer<Request>,
  timeoutMs = 10_000,
): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const callOptions: CallOptions = { deadline: Date.now() + timeoutMs };
    const done: Done<Reply> = (error, reply) => (error ? reject(error) : resolve(reply as Reply));
    Reflect.apply(method, client, [request, new Metadata(), callOptions, done]);
  });
}
