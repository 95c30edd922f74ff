import { randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseSpeakerFile, type SpeakerSettings } from '../../proto/agreed/speaker-file.ts';
import type { BgpPeer, BgpSession } from '../../proto/generated/index.ts';
import type { Logger } from '../../telemetry/log.ts';
import { birdConfig, connectDelayFor, type RunSettings } from './bird-config.ts';
import { sessionOf, splitProtocols, tellingError, workerRoutes } from './bird-state.ts';
import { Bird } from './bird.ts';
import type { Bulletin } from './bulletin.ts';
import { chooseRouterId, ownAddressIn } from './node-addresses.ts';

const READ_INTERVAL_MS = 1000;
const START_INTERVAL_MS = 1000;

export interface SpeakerOptions {
  readonly node: string;
  readonly config: string;
  /** For BIRD's config and control socket. */
  readonly runDir: string;
  /** Seconds to wait, after SIGTERM, for the groups to leave the node. */
  readonly grace: number;
}

/** Keeps a BIRD running with the latest settings, and reads its state. */
export class Speaker {
  /** Those that the node's workers have installed. */
  routes = 0;
  readonly #options: SpeakerOptions;
  readonly #log: Logger;
  readonly #files: { readonly config: string; readonly socket: string };
  #settings: SpeakerSettings | undefined;
  #runSettings: RunSettings | undefined;
  /** The peers whose `sourceAddress` the node lacks. */
  #sourceless: readonly BgpPeer[] = [];
  #bird: Bird | undefined;
  #run = '';
  /** The config on disk, and the one that BIRD was last given. */
  #written = '';
  #loaded = '';
  readonly #faults = { settings: '', bird: '' };
  #errors = new Map<string, string>();
  #readAt = 0;
  #startAt = 0;

  constructor(options: SpeakerOptions, log: Logger) {
    this.#options = options;
    this.#log = log;
    this.#files = { config: join(options.runDir, 'bird.conf'), socket: join(options.runDir, 'bird.ctl') };
  }

  async pass(): Promise<Omit<Bulletin, 'leaving'>> {
    if (this.#bird?.ended) {
      this.#note('bird', this.#bird.ended);
      this.#bird = undefined;
      this.#readAt = 0;
    }
    if (performance.now() >= this.#readAt) await this.#readSettings();
    if (!this.#bird && this.#written && performance.now() >= this.#startAt) this.#start();
    const sessions = (this.#bird && (await this.#look(this.#bird))) ?? [];
    const { bird, settings } = this.#faults;
    const fault = bird || settings || (sessions.length === 0 ? 'BIRD is starting' : '');
    // A BIRD that has died is no longer the run whose sessions were up, although its end may not have been seen yet.
    return { pool: this.#settings?.pool ?? '', run: sessions.length > 0 ? this.#run : '', fault, sessions };
  }

  async stop(routes: 'withdraw' | 'leave'): Promise<void> {
    await this.#bird?.stop(routes);
  }

  #note(about: 'settings' | 'bird', fault: string): void {
    if (fault && fault !== this.#faults[about]) this.#log.error(fault);
    this.#faults[about] = fault;
  }

  /** After a fault the last good settings stay. */
  async #readSettings(): Promise<void> {
    const { config, runDir, node } = this.#options;
    this.#readAt = performance.now() + READ_INTERVAL_MS;
    try {
      const settings = parseSpeakerFile(readFileSync(config, 'utf8'));
      const sourceless: BgpPeer[] = [];
      const peers = settings.bgp.peers.flatMap((peer) => {
        const sourceAddress = peer.sourceAddress && ownAddressIn(peer.sourceAddress);
        if (sourceAddress === undefined) sourceless.push(peer);
        return sourceAddress === undefined ? [] : { ...peer, sourceAddress };
      });
      if (!this.#bird || !this.#runSettings) {
        this.#runSettings = {
          routerId: await chooseRouterId(node, peers),
          connectDelaySeconds: connectDelayFor(peers),
        };
      }
      const text = birdConfig(this.#runSettings, { ...settings.bgp, peers });
      if (text !== this.#written) {
        mkdirSync(runDir, { recursive: true, mode: 0o700 });
        writeFileSync(`${this.#files.config}.new`, text, { mode: 0o600 });
        renameSync(`${this.#files.config}.new`, this.#files.config);
      }
      [this.#settings, this.#sourceless, this.#written] = [settings, sourceless, text];
      this.#note('settings', '');
    } catch (error) {
      this.#note('settings', `the BGP speaker cannot apply ${config}: ${(error as Error).message}`);
    }
  }

  #start(): void {
    this.#startAt = performance.now() + START_INTERVAL_MS;
    this.#bird = new Bird(this.#files.config, this.#files.socket, this.#log);
    this.#run = randomUUID();
    this.#loaded = '';
  }

  /** Undefined while BIRD does not answer. */
  async #look(bird: Bird): Promise<BgpSession[] | undefined> {
    const listing = await bird.ask('show protocols all').catch(() => undefined);
    const bgp = this.#settings?.bgp;
    if (listing === undefined || !bgp) return undefined;
    if (this.#loaded !== this.#written) {
      this.#loaded = this.#written;
      await bird.ask('configure').then(
        () => this.#note('bird', ''),
        (error: Error) => this.#note('bird', `BIRD refused the settings of routing.bgp: ${error.message}`),
      );
    }
    // BIRD gives a session up for good if its port is taken, even for a moment.
    if (listing.includes('No listening socket')) await bird.ask('enable all').catch(() => '');
    const protocols = splitProtocols(listing);
    const bfd = bgp.peers.some((peer) => peer.bfd) ? await bird.ask('show bfd sessions').catch(() => '') : '';
    this.routes = workerRoutes(protocols);
    this.#errors = new Map(
      bgp.peers.map((peer) => [peer.address, tellingError(peer, protocols, this.#errors.get(peer.address))]),
    );
    return bgp.peers.map((peer) => ({
      ...sessionOf(bgp, peer, protocols, bfd, this.#errors.get(peer.address) ?? ''),
      ...(this.#sourceless.includes(peer) && {
        fault: `no link that is up has an address in ${peer.sourceAddress}; add one, or correct sourceAddress`,
      }),
    }));
  }
}
