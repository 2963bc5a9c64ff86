import { setImmediate } from "node:timers/promises";

const SLICE_MS = 20;

/** Lets signals and messages in between pieces of work that would else follow each other without a break. */
export class Pace {
  readonly #signal: AbortSignal | undefined;
  #resumedAt = performance.now();
  #pause: Promise<void> | undefined;

  constructor(signal?: AbortSignal) {
    this.#signal = signal;
  }

  /** Always gives way to other promises, and now and then to the event loop. It throws once the signal has come. */
  async next(): Promise<void> {
    await undefined;
    while (performance.now() - this.#resumedAt >= SLICE_MS) {
      this.#pause ??= setImmediate().then(() => {
        this.#pause = undefined;
        this.#resumedAt = performance.now();
      });
      await this.#pause;
    }
    this.#signal?.throwIfAborted();
  }
}
