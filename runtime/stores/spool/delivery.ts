import { EventEmitter, once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { StoreDownError } from "../errors.ts";
import type { Store } from "../store.ts";
import { deliverNext } from "./deliver.ts";
import type { Journal } from "./journal.ts";

export type Connect = (onNodeDown: () => void) => Promise<Store>;

/**
 * By default Cassandra acknowledges a write at once and has it on disk within ten seconds. So after an outage,
 * the writes that it acknowledged in this last stretch are sent again.
 */
const unsafeMs = 15_000;
const retryMs = 500;
/** A refusal, such as a missing permission, lasts until someone mends it. */
const retryRefusalMs = 10_000;

/** Carries a journal's writes to the store, in order and in the background, across outages. */
export class Delivery {
  /** Absent during an outage. */
  store: Store | undefined;
  /** Why the last try failed. It is cleared when the store is reached again. */
  failure: Error | undefined;
  readonly #journal: Journal;
  readonly #connect: Connect;
  readonly #onNotice: (text: string) => void;
  readonly #changes = new EventEmitter().setMaxListeners(0);
  readonly #recent: { at: number; offset: number }[] = [];
  readonly #stopping = new AbortController();
  #offset: number;
  #furthest = 0;
  #isWorking = false;
  #hasLostNode = false;
  #hasWarned = false;

  constructor(journal: Journal, connect: Connect, onNotice: (text: string) => void) {
    this.#journal = journal;
    this.#connect = connect;
    this.#onNotice = onNotice;
    this.#offset = journal.delivered;
  }

  /** The first connection, whose failure is the caller's to report. */
  async start(): Promise<void> {
    await this.#reach();
  }

  /** To be called after each append. */
  wake(): void {
    if (!this.#isWorking && !this.#isStopped) void this.#work();
  }

  /** Waits until the store has all up to this offset. It gives up when `waitMs` pass with the store down. */
  async catchUp(offset: number, waitMs: number): Promise<Store | undefined> {
    for (let since = Date.now(), furthest = this.#furthest; !this.#isStopped; ) {
      if (this.store && !this.#hasLostNode && this.#offset >= offset) return this.store;
      if (this.#furthest > furthest) [since, furthest] = [Date.now(), this.#furthest];
      const left = since + waitMs - Date.now();
      if (this.failure && (left <= 0 || !(this.failure instanceof StoreDownError))) break;
      // Without a failure a request is under way, and it has a time limit of its own.
      const timer = setTimeout(() => this.#changes.emit("change"), left > 0 ? Math.min(left, 1000) : 1000);
      await once(this.#changes, "change");
      clearTimeout(timer);
    }
    return undefined;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#changes.emit("change");
    await this.#hangUp();
  }

  get #isStopped(): boolean {
    return this.#stopping.signal.aborted;
  }

  async #work(): Promise<void> {
    this.#isWorking = true;
    while (!this.#isStopped && (this.#hasLostNode || !this.store || this.#offset < this.#journal.end)) {
      try {
        if (this.#hasLostNode) await this.#goBack();
        const store = this.store ?? (await this.#reach());
        if (this.#isStopped) break;
        const { next } = await deliverNext(this.#journal, this.#offset, store);
        if (!this.#isStopped) this.#acknowledge(next);
      } catch (error) {
        if (this.#isStopped) break;
        this.#fail(error as Error);
        await this.#goBack();
        const pause = error instanceof StoreDownError ? retryMs : retryRefusalMs;
        await sleep(pause, undefined, { signal: this.#stopping.signal }).catch(() => {});
      }
    }
    this.#isWorking = false;
    if (this.#isStopped) await this.#hangUp();
  }

  async #reach(): Promise<Store> {
    const store = await this.#connect(() => {
      this.#hasLostNode = true;
      this.wake();
    });
    this.store = store;
    if (this.failure instanceof StoreDownError) this.failure = undefined;
    return store;
  }

  #acknowledge(offset: number): void {
    const now = Date.now();
    this.#offset = offset;
    this.#recent.push({ at: now, offset });
    const unsafe = this.#recent.findIndex(({ at }) => at > now - unsafeMs);
    const safe = this.#recent.splice(0, unsafe).at(-1);
    if (safe) this.#journal.markDelivered(safe.offset);
    if (offset >= this.#furthest) this.failure = undefined;
    if (this.#hasWarned && offset === this.#journal.end) {
      this.#hasWarned = false;
      this.#onNotice(`${this.#journal.address} is back, and has the run's record so far.`);
    }
    this.#furthest = Math.max(this.#furthest, offset);
    this.#changes.emit("change");
  }

  #fail(error: Error): void {
    if (!this.#hasWarned) this.#onNotice(`${error.message} The run goes on, and its record waits in the spool.`);
    this.#hasWarned = true;
    this.failure = error;
    this.#changes.emit("change");
  }

  /** A new connection also forgets what the old one believed to be written. */
  async #goBack(): Promise<void> {
    this.#offset = this.#journal.delivered;
    this.#recent.length = 0;
    await this.#hangUp();
    this.#hasLostNode = false;
  }

  async #hangUp(): Promise<void> {
    const { store } = this;
    this.store = undefined;
    await store?.close();
  }
}
