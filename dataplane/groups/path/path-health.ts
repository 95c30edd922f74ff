import type { PathState } from '../../../proto/generated/index.ts';
import { IMPAIRMENT } from '../../../proto/agreed/impairment.ts';
import type { Impairment } from '../../forwarding/forwarder.ts';
import type { OwnedGroup } from '../ownership/owned-group.ts';
import type { GroupSettings } from '../settings.ts';
import type { WorkerServices } from '../worker-services.ts';
import { AccessCheck } from './access-check.ts';
import { Hellos } from './hellos.ts';
import { Recovery } from './recovery.ts';

/** A way out that has just come back takes no groups for this long, so that BGP is up first and a flap moves none. */
const HOLD_DOWN = 10_000;
/** Echoes count again after this long, or sessions would never end on a link that is gone for good. */
const LONGEST_DOUBT = 300_000;
const DEAF = 'nothing arrives on the access port, and no subscriber answers an echo; check its switch port and VLANs';
const UNHEARD = 'no other node and no subscriber has been heard on the access port; check its switch port and VLANs';

/** Whether the network knows how to reach this node's subscribers. */
export interface WayBack {
  readonly impairments: readonly Impairment[];
  /** Why the node may keep its groups, but should get no more. */
  readonly pending: string | undefined;
}

/** Whether subscribers' traffic can flow through this worker, in both directions. */
export class PathHealth {
  readonly hellos: Hellos;
  access: AccessCheck = new AccessCheck();
  /** The sum of IMPAIRMENT's that apply. */
  impairment = 0;
  wayBack: WayBack = { impairments: [], pending: undefined };
  readonly #ownedGroups: () => ReadonlyMap<number, OwnedGroup>;
  readonly #worker: WorkerServices;
  readonly #recovery = new Recovery();
  /** The MAC of the port that `access` is about; zero while there is none. */
  #port = 0;
  #relinks: number | undefined;
  #unproven = true;
  #heldUntil = 0;
  #doubtSince = Infinity;
  /** The impairments that have been absent at some time. The others belong to the way that the node is set up. */
  #everAbsent = 0;

  constructor(
    settings: () => GroupSettings,
    ownedGroups: () => ReadonlyMap<number, OwnedGroup>,
    worker: WorkerServices,
  ) {
    this.hellos = new Hellos(settings, worker);
    this.#ownedGroups = ownedGroups;
    this.#worker = worker;
  }

  /** What the balancer and the owners of its replicas are told. */
  get reported(): number {
    return Math.max(this.impairment, this.#recovery.lingering);
  }

  /** Its path is back, and the other nodes' may be about to follow. */
  get recovering(): boolean {
    return this.#recovery.lingering > 0;
  }

  /** While it does, silence is not a subscriber's fault. */
  get doubtsAccess(): boolean {
    return this.#doubtSince < Infinity && this.#worker.now() - this.#doubtSince < LONGEST_DOUBT;
  }

  /** A port on trial may lead to another network, whose subscribers broadcast too. */
  heardFrame(frame: Buffer): void {
    const ours = (): boolean => this.#ownedGroups().get(frame.readUInt16BE(4))?.group.mac === frame.readUIntBE(0, 6);
    if (!this.#worker.forwarder.accessOnTrial || ours()) this.access.heardSubscriber();
  }

  state(): PathState {
    const reasons = this.#upstream().map(({ reason }) => reason);
    if (this.wayBack.pending) reasons.push(this.wayBack.pending);
    if (this.access.deaf) reasons.push(DEAF);
    else if (!this.access.proven && this.#port !== 0) reasons.push(UNHEARD);
    else if (reasons.length === 0 && this.#unproven) reasons.push('its way out has only just come back');
    return { impairment: this.reported, unproven: this.#unproven, reasons };
  }

  /** What has stopped working. */
  problems(): string[] {
    const lost = this.#worker.forwarder.wayOut.filter(({ level }) => level & this.#everAbsent & ~IMPAIRMENT.NO_UPLINK);
    return [...lost.map(({ reason }) => reason), ...(this.access.deaf ? [DEAF] : [])];
  }

  tick(now: number, paused: boolean): void {
    const { forwarder } = this.#worker;
    const port = forwarder.serving ? forwarder.port.mac : 0;
    const moved = port !== this.#port;
    if (moved) {
      this.access = new AccessCheck();
      this.hellos.restart();
    }
    this.#port = port;
    if (port !== 0 && !paused) this.#checkAccess(now);
    this.#judge(now);
    const doubted = this.#doubtSince < Infinity;
    this.#doubtSince = this.impairment >= IMPAIRMENT.DEAF ? Math.min(this.#doubtSince, now) : Infinity;
    if (port === 0 || paused) return;
    // The switch has forgotten the groups' MACs, or knows them on another port.
    const relinked = forwarder.port.relinks !== this.#relinks;
    this.#relinks = forwarder.port.relinks;
    if ((moved || doubted || relinked) && !this.access.deaf) {
      for (const { announcer } of this.#ownedGroups().values()) announcer.announce(now);
    }
    // Nodes that were all told the same wrong port would hear each other on it.
    if (!forwarder.accessOnTrial) this.hellos.tick(now, this.impairment, this.#ownedGroups().values());
  }

  #checkAccess(now: number): void {
    const { forwarder } = this.#worker;
    const { access } = this;
    const rival = forwarder.accessOnTrial ? 'port' : this.hellos.neighbours.length > 0 ? 'node' : undefined;
    access.tick(now, rival, () => Array.from(this.#ownedGroups().values(), ({ group }) => group.sessions));
    if (forwarder.accessOnTrial && (access.proven || access.deaf)) forwarder.endTrial(access.proven);
  }

  #upstream(): readonly Impairment[] {
    return [...this.#worker.forwarder.wayOut, ...this.wayBack.impairments];
  }

  #judge(now: number): void {
    const wayOut = this.#upstream().reduce((sum, { level }) => sum | level, 0);
    const impairment = wayOut | (this.#port === 0 ? IMPAIRMENT.NOT_SERVING : this.access.deaf ? IMPAIRMENT.DEAF : 0);
    if (wayOut < this.impairment % IMPAIRMENT.DEAF) this.#heldUntil = now + HOLD_DOWN;
    if (this.#ownedGroups().size > 0) this.#everAbsent |= ~wayOut;
    const unproven = !this.access.proven || now < this.#heldUntil || this.wayBack.pending !== undefined;
    const { reported } = this;
    this.impairment = impairment;
    this.#recovery.tick(now, impairment, this.hellos, this.#ownedGroups().size > 0);
    if (reported !== this.reported || unproven !== this.#unproven) this.#worker.reportSoon();
    this.#unproven = unproven;
  }
}
