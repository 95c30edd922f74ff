// Gives ports the XDP program in the right mode, and does so as seldom as it can, since many drivers reset the port.
import { existsSync } from 'node:fs';
import type { PoolConfig } from '../../../proto/generated/index.ts';
import type { Logger } from '../../../telemetry/log.ts';
import { addon } from '../../native/addon.ts';
import { findLink, type Link } from '../../native/links.ts';
import { u32 } from '../../native/netlink.ts';
import type { BpfObject } from '../maps/bpf-object.ts';
import { FALLBACK } from '../maps/layout.ts';
import type { NodeFolder } from './node-folder.ts';
import { linkAt, sendsNatively, type Stack, type Survey } from './stacks.ts';
import { hook, slowRehook, unhook } from './xdp-hooks.ts';

/** How long a bond's next slave waits for the last one to come back from its reset. */
const RESET_PATIENCE_MS = 10_000;
const VETH_REASON = 'a veth loses what native XDP sends, unless its peer has GRO or XDP on';
/** The kernel's words for a driver that has none. */
const NO_NATIVE_XDP = /does not support XDP in native mode/;

export interface Fallback {
  readonly reason: string;
  readonly mtu: number;
  /** The driver has native XDP, and refused it as the port is set up. */
  readonly avoidable: boolean;
}

export class Attacher {
  /** A worker that serves must not stall while a port resets, or its standbys would take its groups. */
  serving = false;
  /** The one port's change that is put off until the inspection is over. */
  postponed: (() => Promise<unknown>) | undefined;
  /** Ports that refused a postponed hook. A refusal is quick, so the next try is made on the spot. */
  readonly #refused = new Set<number>();
  readonly #folder: NodeFolder;
  readonly #object: BpfObject;
  readonly #log: Logger;
  /** The xdpMode last applied to each port. Applying it once keeps two pools from fighting over one. */
  readonly #appliedModes = new Map<number, string>();
  /** When ports that carried traffic were hooked. */
  readonly #resetAt = new Map<number, number>();

  constructor(folder: NodeFolder, object: BpfObject, log: Logger) {
    this.#folder = folder;
    this.#object = object;
    this.#log = log;
  }

  /** Whether a slave of the bond is still out of service from being hooked. */
  resetting({ base, ports }: Stack): boolean {
    const out = ({ carrier, slave }: Link): boolean =>
      !carrier || (base.bond?.mode === '802.3ad' && slave === 'backup');
    for (const port of ports) if (!out(port)) this.#resetAt.delete(port.index);
    return ports.some(({ index }) => performance.now() - (this.#resetAt.get(index) ?? -Infinity) < RESET_PATIENCE_MS);
  }

  needsHook(port: Link, { xdpMode }: PoolConfig, survey: Survey): boolean {
    if (!survey.hooked.has(port.index)) return true;
    const applied = this.#appliedModes.get(port.index);
    if (xdpMode === 'Auto' && port.xdpMode === 'Generic') {
      const fallback = this.fallbackOf(port);
      if (fallback ? fallback.avoidable && fallback.mtu !== port.mtu : applied === 'Generic') return true;
    }
    if (xdpMode !== 'Auto' && xdpMode !== port.xdpMode && applied !== xdpMode) return true;
    this.#appliedModes.set(port.index, xdpMode);
    this.#refused.delete(port.index);
    return false;
  }

  /** False if it is postponed. Throws with what to do if it cannot be done. */
  hook(port: Link, { xdpMode }: PoolConfig, survey: Survey): boolean {
    if (!survey.hooked.has(port.index) && port.xdpMode !== 'None') throw new Error(this.#whoHolds(port, survey));
    if (this.#mayReset(port) && !this.#refused.has(port.index)) {
      this.postponed ??= this.#slowHook(port, xdpMode === 'Generic' ? 'Generic' : 'Native');
      return false;
    }
    this.#appliedModes.set(port.index, xdpMode);
    unhook(this.#folder, port.index);
    const attempt = (mode: 'Native' | 'Generic'): string | undefined => hook(this.#folder, port, this.#object, mode);
    let reason: string | undefined;
    if (xdpMode === 'Native') reason = attempt('Native');
    if (xdpMode === 'Native' && reason) {
      throw new Error(`${port.name} refused native XDP at MTU ${port.mtu} (${reason}); set interfaces.xdpMode to Auto`);
    }
    if (xdpMode === 'Auto') reason = sendsNatively(port, survey) ? attempt('Native') : VETH_REASON;
    const refusal = xdpMode === 'Generic' || reason ? attempt('Generic') : undefined;
    if (refusal) {
      throw new Error(
        `${port.name} refused XDP (${refusal}); see whether a device under or over it has an XDP program`,
      );
    }
    this.#record(port, reason);
    return true;
  }

  /** False if it is postponed. */
  unhook(ifindex: number, survey?: Survey): boolean {
    const port = survey?.hooked.has(ifindex) ? linkAt(ifindex, survey) : undefined;
    if (port && this.#mayReset(port)) {
      this.postponed ??= slowRehook(this.#folder, ifindex, this.#object);
      return false;
    }
    unhook(this.#folder, ifindex);
    addon().mapDelete(this.#object.fd.fallbacks, u32(ifindex));
    return true;
  }

  /** Why Auto gave the port a generic hook, whichever worker attached it. */
  fallbackOf(port: Link): Fallback | undefined {
    const bytes = Buffer.alloc(FALLBACK.sizeof);
    if (port.xdpMode !== 'Generic' || !addon().mapLookup(this.#object.fd.fallbacks, u32(port.index), bytes)) {
      return undefined;
    }
    const reason = bytes.toString('utf8', FALLBACK.reason, bytes.indexOf(0, FALLBACK.reason));
    const avoidable = reason !== VETH_REASON && !NO_NATIVE_XDP.test(reason);
    return { reason, mtu: bytes.readUInt32LE(FALLBACK.mtu), avoidable };
  }

  #mayReset(port: Link): boolean {
    return this.serving && port.kind === '';
  }

  #slowHook(port: Link, mode: 'Native' | 'Generic'): () => Promise<void> {
    const job = slowRehook(this.#folder, port.index, this.#object, mode);
    return async () => {
      this.#refused.add(port.index);
      if (await job()) this.#record(port, undefined);
    };
  }

  #record({ index, name, mtu, carrier }: Link, reason: string | undefined): void {
    this.#refused.delete(index);
    if (carrier) this.#resetAt.set(index, performance.now());
    const facts = { interface: name, mode: findLink(name)?.xdpMode, reason };
    this.#log[reason ? 'warn' : 'info'](facts, 'attached the forwarding program');
    const bytes = Buffer.alloc(FALLBACK.sizeof);
    bytes.writeUInt32LE(mtu, FALLBACK.mtu);
    bytes.write(reason ?? '', FALLBACK.reason, FALLBACK.sizeof - FALLBACK.reason - 1);
    if (reason) addon().mapUpdate(this.#object.fd.fallbacks, u32(index), bytes);
    else addon().mapDelete(this.#object.fd.fallbacks, u32(index));
  }

  #whoHolds({ name, index, master, xdpProgram }: Link, { links }: Survey): string {
    const holds = (folder: string): boolean => [index, master].some((one) => existsSync(`${folder}/link-${one}`));
    if (this.#folder.otherServers(links).some(holds)) {
      return `${name} is taken by another PPPoEServer, and an interface serves only one; give this one other interfaces or other nodes`;
    }
    const which = xdpProgram ? ` (ID ${xdpProgram})` : '';
    return `${name} has another XDP program${which}, which was left alone; remove it or use another interface`;
  }
}
