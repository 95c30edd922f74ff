// Which interfaces a worker uses. A port that works is kept until the newly named one is usable.
import type { PortNames } from '../../../proto/generated/index.ts';
import type { Link } from '../../native/links.ts';

type Role = keyof PortNames;

const ROLES: readonly Role[] = ['access', 'uplink'];

/** Why a link cannot serve in the role, and what to do about it. */
function obstacleOf(role: Role, name: string, link: Link | undefined): string | undefined {
  const subject = `the ${role} interface ${name}`;
  if (!link) return `${subject} does not exist on this node; correct interfaces.${role}, or create it`;
  if (!link.ethernet && role === 'access') return `${subject} is not an Ethernet interface; correct interfaces.access`;
  if (!link.enabled) return `${subject} is down; run "ip link set ${name} up"`;
  return link.carrier ? undefined : `${subject} has no carrier; check its cable and the switch port`;
}

export class PortChoice {
  faults: readonly string[] = [];
  /** A newly named access port that is in use, and on which nobody has been heard yet. */
  onTrial: string | undefined;
  readonly #findLink: (name: string) => Link | undefined;
  #working: PortNames = { access: '', uplink: '' };
  #failed: { readonly name: string; readonly why: string; readonly hearsay?: boolean } | undefined;
  #others: { readonly access: string; readonly follow: boolean } | undefined;

  constructor(findLink: (name: string) => Link | undefined) {
    this.#findLink = findLink;
  }

  /** The ports that are known to work. */
  get working(): Readonly<PortNames> {
    return this.#working;
  }

  /** The first ports given are taken as the ones that work. True if the choice should be made again. */
  inherit(ports: PortNames, follow: boolean): boolean {
    const before = this.#others;
    this.#others = { access: ports.access, follow };
    if (before) return before.access !== ports.access || (follow && this.onTrial !== undefined);
    const differs = ROLES.some((role) => ports[role] !== this.#working[role]);
    this.#working = { ...ports };
    return differs;
  }

  /** Without a reason the port on trial has passed. */
  endTrial(why?: string): void {
    if (this.onTrial === undefined) return;
    if (why) this.#failed = { name: this.onTrial, why };
    else this.#working.access = this.onTrial;
    this.onTrial = undefined;
  }

  choose(named: PortNames): PortNames {
    const faults: string[] = [];
    const chosen = { access: named.access, uplink: named.uplink };
    this.onTrial = undefined;
    for (const role of ROLES) {
      const name = named[role];
      const unusable = name ? obstacleOf(role, name, this.#findLink(name)) : undefined;
      const obstacle = role === 'access' ? this.#doubtAbout(name, unusable) : unusable;
      const former = this.#working[role] === name ? undefined : this.#findLink(this.#working[role]);
      if (obstacle) faults.push(former ? `${obstacle}. ${former.name} stays in use` : obstacle);
      if (obstacle && former) chosen[role] = former.name;
      else if (role === 'access' && former?.carrier) this.onTrial = name;
      else if (!obstacle) this.#working[role] = name;
    }
    this.faults = faults;
    return chosen;
  }

  /** What speaks against an access port: its state, its trial, or that of another worker. */
  #doubtAbout(name: string, unusable: string | undefined): string | undefined {
    const replaces = name !== this.#working.access && this.#findLink(this.#working.access)?.carrier;
    if (unusable || !replaces || this.#failed?.name !== name) this.#failed = undefined;
    if (unusable || !replaces || !(this.#others?.follow || this.#failed?.hearsay)) return unusable ?? this.#failed?.why;
    const why = `no subscriber has answered on the access interface ${name}; correct interfaces.access`;
    this.#failed = this.#others?.access === name ? undefined : { name, why, hearsay: true };
    if (!this.#failed) this.#working.access = name;
    return this.#failed?.why;
  }
}
