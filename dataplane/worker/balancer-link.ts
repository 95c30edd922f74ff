import type { ClientDuplexStream } from '@grpc/grpc-js';
import { connect, type Tls } from '../../proto/grpc/channel.ts';
import { steadyNow } from '../../proto/time/clock.ts';
import type {
  BalancerMessage,
  Hello,
  MembershipClient,
  ReportInit,
  WorkerMessageInit,
} from '../../proto/generated/index.ts';
import { keepStream } from '../../proto/grpc/redial.ts';
import type { Logger } from '../../telemetry/log.ts';

export interface BalancerLinkOptions {
  readonly address: string;
  readonly tls: Tls | undefined;
  readonly hello: Omit<Hello, 'uptimeMs'>;
  readonly log: Logger;
  opened(): void;
  receive(message: BalancerMessage): void;
}

/** The worker's Membership stream, dialled again whenever it breaks. */
export class BalancerLink {
  readonly close: () => void;
  #call: ClientDuplexStream<WorkerMessageInit, BalancerMessage> | undefined;
  #lostAt = steadyNow();

  constructor(options: BalancerLinkOptions) {
    const { address, tls, hello, log } = options;
    const dial = (): MembershipClient => connect('Membership', address, tls);
    this.close = keepStream(dial, (client) => client.join(), {
      opened: (call) => {
        this.#call = call;
        call.on('data', (message: BalancerMessage) => options.receive(message));
        call.write({ hello: { ...hello, uptimeMs: performance.now() } });
        options.opened();
      },
      closed: (reason) => {
        this.#call = undefined;
        this.#lostAt = steadyNow();
        log.warn({ reason }, 'lost the balancer; sessions and logins go on');
      },
    });
  }

  get connected(): boolean {
    return this.#call !== undefined;
  }

  /** Milliseconds without a stream; zero while there is one. */
  get absence(): number {
    return this.#call ? 0 : steadyNow() - this.#lostAt;
  }

  /** A report that would only queue is skipped: the next one says it all again. */
  report(report: ReportInit): void {
    if (this.#call && !this.#call.writableNeedDrain) this.#call.write({ report });
  }
}
