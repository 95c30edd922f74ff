// What a worker does about the others on its node that have stopped renewing.
import type { Logger } from '../../telemetry/log.ts';
import { findLink, linkDeletion, rtnetlink } from '../native/links.ts';
import { clearAbandoned, type GroupHost } from './group.ts';
import type { NodeFolder } from './host/node-folder.ts';
import { deviceName } from './host/slow-path.ts';
import type { NodeTable } from './maps/node-table.ts';

export class LapsedSeats {
  readonly #host: GroupHost;
  readonly #node: NodeTable;
  readonly #folder: NodeFolder;
  readonly #log: Logger;
  /** Seats whose lapse has been dealt with. */
  readonly #lapsed = new Set<number>();

  constructor(host: GroupHost, node: NodeTable, folder: NodeFolder, log: Logger) {
    this.#host = host;
    this.#node = node;
    this.#folder = folder;
    this.#log = log;
  }

  /** Takes the routes of workers that have stopped renewing, and all else of those that are dead. */
  sweep(): void {
    const lapsed = this.#node.takenSeats().filter((seat) => this.#node.lapsed(seat));
    for (const seat of this.#lapsed) if (!lapsed.includes(seat)) this.#lapsed.delete(seat);
    for (const seat of lapsed) {
      if (!this.#lapsed.has(seat)) this.#deleteDevice(seat);
      this.#lapsed.add(seat);
      this.evictIfDead(seat);
    }
  }

  evictIfDead(seat: number): void {
    const { groups } = this.#host;
    this.#folder.reclaimSeat(seat, () => {
      if (!this.#lapsed.delete(seat)) this.#deleteDevice(seat);
      for (const id of groups.groupsOf(seat)) {
        groups.leave(id, seat);
        clearAbandoned(this.#host, id);
      }
      this.#node.vacate(seat);
      this.#log.info({ seat }, 'cleaned up after a dead worker');
    });
  }

  #deleteDevice(seat: number): void {
    const device = findLink(deviceName(this.#folder.macPrefix, seat));
    if (!device) return;
    rtnetlink()
      .requestSlowly(linkDeletion(device.index), 'ENODEV')
      .catch((error: unknown) =>
        this.#log.warn({ err: error, interface: device.name }, "could not delete a lapsed worker's device"),
      );
  }
}
