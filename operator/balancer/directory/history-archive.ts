import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../../../telemetry/log.ts';
import { throttle } from '../../../telemetry/throttle.ts';
import { HISTORY_PAGES, SESSION_PAGES, packPage, unpackPage, type HistoryStore, type Page } from './history-pages.ts';
import { HISTORY_LIMITS, type History, type HistoryEvent } from './history.ts';

const SAVE_MS = 5000;
/** A few routers fail for ever, so that page is written less often. */
const SAVES_FOR_OTHERS = 3;
const CLOSING_MS = 3000;
const PAGE_EVENTS = HISTORY_LIMITS.sessions / SESSION_PAGES;
const OTHERS_OF_EACH_KIND = 4000;

/** Keeps the history for the next balancer. Nothing waits for it, and it writes only once it has read. */
export class HistoryArchive {
  readonly #history: History;
  readonly #store: HistoryStore;
  readonly #log: Logger;
  readonly #mayLog = throttle(300_000);
  readonly #timer: NodeJS.Timeout;
  readonly #unfollow: () => void;
  /** Logins and closes that are on no page yet. */
  #arrivals: HistoryEvent[] = [];
  /** Undefined until the store is read. */
  #current: Page | undefined;
  readonly #unsaved = new Map<number, Page>();
  #othersChanged = false;
  #saves = 0;
  #work: Promise<void> | undefined;

  constructor(history: History, store: HistoryStore, log: Logger) {
    this.#history = history;
    this.#store = store;
    this.#log = log;
    this.#unfollow = history.follow((event) => this.#note(event));
    this.#timer = setInterval(() => void this.sync(this.#saves++ % SAVES_FOR_OTHERS === 0), SAVE_MS);
    void this.sync();
  }

  /** Joins a round that is under way. It never rejects. */
  sync(others = true): Promise<void> {
    return (this.#work ??= this.#round(others)
      .catch((error: Error) => {
        if (this.#mayLog('store')) this.#log.warn(`cannot keep the history, and will try again: ${error.message}`);
      })
      .finally(() => (this.#work = undefined)));
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#unfollow();
    await Promise.race([this.sync().then(() => this.sync()), sleep(CLOSING_MS, undefined, { ref: false })]);
  }

  #note(event: HistoryEvent): void {
    if (event.kind !== 'login' && event.kind !== 'close') this.#othersChanged = true;
    else if (this.#arrivals.push(event) >= 2 * HISTORY_LIMITS.sessions)
      this.#arrivals = this.#arrivals.slice(-HISTORY_LIMITS.sessions);
  }

  async #round(others: boolean): Promise<void> {
    let current = (this.#current ??= await this.#load());
    for (const event of this.#arrivals.splice(0)) {
      if (current.events.length >= PAGE_EVENTS) this.#current = current = { serial: current.serial + 1, events: [] };
      current.events.push(event);
      this.#unsaved.set(current.serial % SESSION_PAGES, current);
    }
    if (others && this.#othersChanged) {
      this.#othersChanged = false;
      this.#unsaved.set(SESSION_PAGES, { serial: 0, events: this.#history.latestOthers(OTHERS_OF_EACH_KIND) });
    }
    for (const [number, page] of this.#unsaved) {
      await this.#store.write(number, await packPage(page));
      this.#unsaved.delete(number);
    }
  }

  /** Returns the page to go on with. */
  async #load(): Promise<Page> {
    const stored = await Promise.all(Array.from({ length: HISTORY_PAGES }, (_, number) => this.#store.read(number)));
    const pages: Page[] = [];
    for (const [number, bytes] of stored.entries()) {
      const empty = { serial: 0, events: [] };
      const damaged = (error: Error): Page => {
        this.#log.warn(`page ${number} of the history cannot be read, and will be replaced: ${error.message}`);
        return empty;
      };
      pages.push(bytes ? await unpackPage(bytes).catch(damaged) : empty);
    }
    const others = pages.pop()!;
    const inOrder = pages.filter(({ events }) => events.length > 0).toSorted((a, b) => a.serial - b.serial);
    for (const { events } of [...inOrder, others]) this.#history.restore(events);
    return inOrder.at(-1) ?? { serial: 0, events: [] };
  }
}
