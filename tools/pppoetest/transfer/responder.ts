// The server's side of transfers, whatever carries them.
import { Ledger, type Outcome, readTotals } from './ledger.ts';
import { decodeMessage, encodeMessage, Kind, MAX_BLOCKS, type Message } from './messages.ts';

/** Anyone may say hello, so the transfer that has been quiet longest makes room. */
const MAX_TRANSFERS = 32;

interface Transfer {
  readonly ledger: Ledger;
  reported: boolean;
}

export class Responder {
  readonly #transfers = new Map<number, Transfer>();
  readonly #finished: (outcome: Outcome, peer: string) => void;

  constructor(finished: (outcome: Outcome, peer: string) => void) {
    this.#finished = finished;
  }

  answer(bytes: Buffer, peer: string): Buffer | undefined {
    const request = decodeMessage(bytes);
    const transfer = request && !request.isAnswer && this.#find(request);
    const fields = transfer && this.#serve(transfer, request, peer);
    return fields ? encodeMessage({ ...request, ...fields, isAnswer: true }) : undefined;
  }

  #find({ kind, transfer: id, index }: Message): Transfer | undefined {
    let transfer = this.#transfers.get(id);
    if (!transfer && kind === Kind.Hello && index >= 1 && index <= MAX_BLOCKS) {
      transfer = { ledger: new Ledger('server', id, index), reported: false };
    }
    if (!transfer) return undefined;
    this.#transfers.delete(id);
    this.#transfers.set(id, transfer);
    if (this.#transfers.size > MAX_TRANSFERS) this.#transfers.delete(this.#transfers.keys().next().value ?? id);
    return transfer;
  }

  #serve(transfer: Transfer, request: Message, peer: string): Pick<Message, 'index' | 'body'> | undefined {
    const { ledger } = transfer;
    const { kind, index, body } = request;
    if (kind === Kind.Hello) return request;
    if (kind === Kind.Block && index < ledger.blocks) {
      ledger.take(index, body);
      return { index, body: ledger.issue(index, body.length) };
    }
    const statement = ledger.statement();
    const [client, server] = [readTotals(request), readTotals(statement)];
    if (kind !== Kind.Totals || !client || !server) return undefined;
    if (!transfer.reported) this.#finished({ blocks: ledger.blocks, client, server }, peer);
    transfer.reported = true;
    return statement;
  }
}
