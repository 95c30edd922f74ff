import { Discovery } from '../../../protocols/pppoe/discovery.ts';
import type { PppoeSettings } from '../../../protocols/pppoe/link.ts';
import type { Random } from '../../../protocols/random.ts';
import type { Settings } from '../../sessions/settings.ts';

/** The present config, in the forms that discovery and PPP need. */
export class PppoeConfig {
  discovery!: Discovery;
  link!: PppoeSettings;
  threeCom = false;

  constructor(settings: Settings, random: Random) {
    this.apply(settings, random);
  }

  apply({ server, pool: { controlPriority } }: Settings, random: Random = this.link.random): void {
    const { discovery, key, ppp, ipv4 } = server;
    this.discovery = new Discovery(discovery, key, controlPriority);
    this.link = { role: 'server', name: discovery.acName, ppp, gateway: ipv4?.gateway ?? '', controlPriority, random };
    this.threeCom = discovery.threeCom;
  }
}
