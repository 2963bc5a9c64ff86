/** Lets a fixed number of holders in at once, in the order in which they came. */
export class Semaphore {
  #free: number;
  /** The queue is two stacks, since `shift` is slow on a long array. A waiter that has given up answers false. */
  #coming: (() => boolean)[] = [];
  #leaving: (() => boolean)[] = [];

  constructor(count: number) {
    this.#free = count;
  }

  get isFull(): boolean {
    return this.#free === 0;
  }

  /** Runs `work` once there is room. If the signal comes first, it throws the signal's reason. */
  async use<Result>(work: () => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    const release = await this.acquire(signal);
    try {
      signal?.throwIfAborted();
      return await work();
    } finally {
      release();
    }
  }

  /** Gives the function that makes room again. Only its first call counts. */
  async acquire(signal?: AbortSignal): Promise<() => void> {
    signal?.throwIfAborted();
    if (this.#free > 0) this.#free--;
    else await this.#wait(signal);
    let isHeld = true;
    return () => {
      if (isHeld) this.#letNextIn();
      isHeld = false;
    };
  }

  #wait(signal: AbortSignal | undefined): Promise<void> {
    return new Promise((enter, reject) => {
      const giveUp = (): void => reject(signal?.reason);
      signal?.addEventListener("abort", giveUp, { once: true });
      this.#coming.push(() => {
        if (signal?.aborted) return false;
        signal?.removeEventListener("abort", giveUp);
        enter();
        return true;
      });
    });
  }

  #letNextIn(): void {
    while (this.#leaving.length + this.#coming.length > 0) {
      if (this.#leaving.length === 0) [this.#leaving, this.#coming] = [this.#coming.reverse(), []];
      if (this.#leaving.pop()?.()) return;
    }
    this.#free++;
  }
}
