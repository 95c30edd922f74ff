// One side's account of a transfer, and the verdict from both accounts.
import { createHash } from 'node:crypto';
import { facts } from '../../../cli/output/table.ts';
import { check, type Section, testSection } from '../report.ts';
import type { Message } from './messages.ts';

const CHECKSUM_BYTES = 32;

export type Side = 'client' | 'server';

export interface Totals {
  /** How many were received. */
  readonly blocks: number;
  readonly sent: string;
  readonly received: string;
}

/** The XOR of each block's SHA-256, so that neither order nor repeats change it. */
class Checksum {
  count = 0;
  readonly sum = Buffer.alloc(CHECKSUM_BYTES);
  readonly #seen: Uint8Array;

  constructor(blocks: number) {
    this.#seen = new Uint8Array(blocks);
  }

  add(index: number, block: Buffer): void {
    if (this.#seen[index] !== 0) return;
    this.#seen[index] = 1;
    this.count++;
    const digest = createHash('sha256').update(`${index} `).update(block).digest();
    for (const [at, byte] of digest.entries()) this.sum[at] = this.sum.readUInt8(at) ^ byte;
  }
}

export class Ledger {
  readonly blocks: number;
  readonly #seed: string;
  readonly #sent: Checksum;
  readonly #received: Checksum;

  constructor(side: Side, transfer: number, blocks: number) {
    this.blocks = blocks;
    this.#seed = `${side} ${transfer}`;
    this.#sent = new Checksum(blocks);
    this.#received = new Checksum(blocks);
  }

  /** The block to send, which is the same each time. */
  issue(index: number, size: number): Buffer {
    const block = createHash('shake256', { outputLength: size }).update(`${this.#seed} ${index}`).digest();
    this.#sent.add(index, block);
    return block;
  }

  take(index: number, block: Buffer): void {
    this.#received.add(index, block);
  }

  /** The fields of a Totals message. */
  statement(): Pick<Message, 'index' | 'body'> {
    return { index: this.#received.count, body: Buffer.concat([this.#sent.sum, this.#received.sum]) };
  }
}

export function readTotals({ index, body }: Pick<Message, 'index' | 'body'>): Totals | undefined {
  if (body.length !== 2 * CHECKSUM_BYTES) return undefined;
  return {
    blocks: index,
    sent: body.toString('hex', 0, CHECKSUM_BYTES),
    received: body.toString('hex', CHECKSUM_BYTES),
  };
}

export interface Outcome {
  readonly blocks: number;
  readonly client: Totals;
  readonly server: Totals;
}

/** Both sides print this, from the same two accounts. */
export function transferSection({ blocks, client, server }: Outcome, about: Record<string, string | number>): Section {
  const complete = client.blocks === blocks && server.blocks === blocks;
  const [up, down] = [client.sent === server.received, server.sent === client.received];
  const account = (totals: Totals): string =>
    `${totals.blocks} blocks received; checksums: sent ${totals.sent.slice(0, 16)}, received ${totals.received.slice(0, 16)}`;
  const verification = complete && up && down ? 'MATCH' : 'MISMATCH';
  const label = (field: string): string => field.charAt(0).toUpperCase() + field.slice(1).replaceAll('_', ' ');
  return testSection(
    'transfer',
    `Transfer test ${verification === 'MATCH' ? 'PASSED' : 'FAILED'}`,
    facts([
      ...Object.entries(about).map(([field, value]) => [label(field), value] as const),
      ['Client side', account(client)],
      ['Server side', account(server)],
      ['Verification', verification],
    ]),
    {
      blocks,
      verification,
      ...about,
      client_sent: client.sent,
      server_received: server.received,
      server_sent: server.sent,
      client_received: client.received,
    },
    [
      check(`${blocks} blocks transferred each way`, complete, `${server.blocks} up, ${client.blocks} down`),
      check(
        'Checksums match on both sides',
        up && down,
        `damaged on the way ${up ? 'down' : down ? 'up' : 'up and down'}`,
      ),
    ],
  );
}
