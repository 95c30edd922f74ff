// Tells when an interface has changed. Asking the kernel each time would wait for its one big networking lock.
import { parseLink, type Link } from '../../native/links.ts';
import { NETLINK_ROUTE, Netlink } from '../../native/netlink.ts';

const RTMGRP_LINK = 1;

export class LinkWatch {
  readonly #socket = new Netlink(NETLINK_ROUTE);

  /** `changed` gets the interfaces, or undefined if notices were lost. */
  constructor(changed: (links: readonly Link[] | undefined) => void) {
    this.#socket.subscribe(RTMGRP_LINK, () => changed(this.#links()));
  }

  close(): void {
    this.#socket.close();
  }

  #links(): Link[] | undefined {
    try {
      return this.#socket.notices().map(parseLink);
    } catch {
      return undefined;
    }
  }
}
