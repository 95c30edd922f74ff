import { addon } from '../../native/addon.ts';
import { u32 } from '../../native/netlink.ts';
import { keysOf } from './hash-map.ts';
import { PACER } from './layout.ts';

/** What each interface does for shaping. Any worker of the node may be the one to undo it. */
export class PacerTable {
  readonly #fd: number;

  constructor(fd: number) {
    this.#fd = fd;
  }

  interfaces(): number[] {
    return keysOf(this.#fd, 4).map((key) => key.readUInt32LE());
  }

  get(ifindex: number): { roles: number; former: Buffer } {
    const bytes = Buffer.alloc(PACER.sizeof);
    addon().mapLookup(this.#fd, u32(ifindex), bytes);
    const former = bytes.subarray(PACER.former, PACER.former + bytes.readUInt32LE(PACER.former_length));
    return { roles: bytes.readUInt32LE(PACER.roles), former };
  }

  set(ifindex: number, roles: number, former: Buffer = this.get(ifindex).former): void {
    if (roles === 0) return void addon().mapDelete(this.#fd, u32(ifindex));
    const bytes = Buffer.alloc(PACER.sizeof);
    bytes.writeUInt32LE(roles, PACER.roles);
    if (former.length <= PACER.sizeof - PACER.former)
      bytes.writeUInt32LE(former.copy(bytes, PACER.former), PACER.former_length);
    addon().mapUpdate(this.#fd, u32(ifindex), bytes);
  }
}
