// A RADIUS server that lets everybody in, and holds every accounting record against the fourth invariant.
import type { Dial } from '../../dataplane/aaa/udp-port.ts';
import { Status } from '../../dataplane/aaa/accounting/accounting-queue.ts';
import { TerminateCause } from '../../dataplane/aaa/login.ts';
import { Code } from '../../protocols/radius/dictionary.ts';
import { decodePacket, type Packet } from '../../protocols/radius/packet.ts';
import { authenticatorOf, SharedSecret } from '../../protocols/radius/shared-secret.ts';
import { integerOf, textOf } from '../../protocols/radius/testing/fields.ts';
import type { SimulatedWorker } from './worker.ts';
import type { World } from './world.ts';

export const RADIUS_SECRET = 'simulated';

export interface Entry {
  readonly status: number;
  readonly seconds: number;
  readonly bytes: number;
}

export class SimulatedRadius {
  /** The share of datagrams that is lost, each way. */
  loss = 0;
  /** By Acct-Session-Id, without repeats. */
  readonly accounts = new Map<string, { user: string; entries: Entry[] }>();
  /** Users whose records may come out of order. */
  readonly excused = new Set<string>();
  readonly #world: World;
  readonly #secret = new SharedSecret(RADIUS_SECRET);
  readonly #idOfUser = new Map<string, string>();

  constructor(world: World) {
    this.#world = world;
  }

  dialFrom(client: SimulatedWorker): Dial {
    const { clock, cut } = this.#world;
    const arrives = () => !cut.has(client.node) && clock.random() >= this.loss;
    return (_host, _port, events) => ({
      send: (datagram) => {
        if (client.state !== 'running' || !arrives()) return;
        const reply = this.#answer(decodePacket(datagram)!);
        if (arrives()) client.after(clock.between(0.5, 3), () => events.datagram(reply));
      },
      follow() {},
      close() {},
    });
  }

  /** The users whose account has a record, and does not end with a Stop. */
  get unstopped() {
    return [...this.accounts.values()]
      .filter(({ entries }) => entries.at(-1)!.status !== Status.stop)
      .map(({ user }) => user);
  }

  #answer(request: Packet) {
    const login = request.code === Code.AccessRequest;
    if (!login) this.#account(request);
    const code = login ? Code.AccessAccept : Code.AccountingResponse;
    return this.#secret.seal(code, request.identifier, authenticatorOf(request.bytes), []);
  }

  #account(record: Packet) {
    const [id, user] = [textOf(record, 'Acct-Session-Id')!, textOf(record, 'User-Name')!];
    const entry = {
      status: integerOf(record, 'Acct-Status-Type')!,
      seconds: integerOf(record, 'Acct-Session-Time') ?? 0,
      bytes: integerOf(record, 'Acct-Input-Octets') ?? 0,
    };
    const { entries } = this.accounts.get(id) ?? this.accounts.set(id, { user, entries: [] }).get(id)!;
    const fault = (what: string) => this.#world.breach(`${user} ${what}: ${JSON.stringify([...entries, entry])}`);
    // A router logs in once, so a second ID is one that changed.
    if ((this.#idOfUser.get(user) ?? id) !== id) fault('has a second accounting session ID');
    this.#idOfUser.set(user, id);
    // A record whose answer was lost is sent again, perhaps by another worker.
    if (entries.some((known) => JSON.stringify(known) === JSON.stringify(entry))) return;
    const last = this.excused.has(user) ? undefined : entries.at(-1);
    // A Start dies with its two workers, and the directory still gives the Stop.
    if (entries.length === 0 && entry.status !== Status.start && !this.#world.overlapping) fault('has no Start first');
    if (last?.status === Status.stop) fault('has a record after its Stop');
    // The Stop of a lost session has the counters that the balancer last heard, and an update may have outrun that news.
    const lost = this.#world.overlapping && integerOf(record, 'Acct-Terminate-Cause') === TerminateCause.NasError;
    if (last && !lost && (entry.bytes < last.bytes || entry.seconds < last.seconds))
      fault('has counters that went backwards');
    entries.push(entry);
  }
}
