// Tells when an interface has changed. Asking the kernel each time would wait for its one big networking lock.
import { parseLink } from '../../native/links.ts';
import { NETLINK_ROUTE, Netlink } from '../../native/netlink.ts';

const RTMGRP_LINK = 1;

export class LinkWatch {
  readonly #socket = new Netlink(NETLINK_ROUTE);

  /** `changed` gets the names of the interfaces, or undefined if notices were lost. */
  constructor(changed: (names: readonly string[] | undefined) => void) {
    this.#socket.subscribe(RTMGRP_LINK, () => changed(this.#names()));
  }

  close(): void {
    this.#socket.close();
  }

  #names(): string[] | undefined {
    try {
      return this.#socket.notices().map((notice) => parseLink(notice).name);
    } catch {
      return undefined;
    }
  }
}
