/** Lets a fixed number of holders in at once, in the order in which they came. */
export class Slots {
  #free: number;
  readonly #waiting = new Set<() => void>();

  constructor(count: number) {
    this.#free = count;
  }

  get isFull(): boolean {
    return this.#free === 0;
  }

  /** Runs `work` in a slot. It gives undefined if the signal comes first. */
  async use<Result>(signal: AbortSignal, work: () => Promise<Result>): Promise<Result | undefined> {
    if (!(await this.#take(signal))) return undefined;
    try {
      return signal.aborted ? undefined : await work();
    } finally {
      const [next] = this.#waiting;
      if (next) next();
      else this.#free++;
    }
  }

  #take(signal: AbortSignal): boolean | Promise<boolean> {
    if (signal.aborted) return false;
    if (this.#free > 0) {
      this.#free--;
      return true;
    }
    return new Promise((settle) => {
      const leave = (taken: boolean): void => {
        this.#waiting.delete(enter);
        signal.removeEventListener("abort", giveUp);
        settle(taken);
      };
      const enter = (): void => leave(true);
      const giveUp = (): void => leave(false);
      this.#waiting.add(enter);
      signal.addEventListener("abort", giveUp);
    });
  }
}
