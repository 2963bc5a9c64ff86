/** How long the steps' functions have kept this thread, in all, between a call and its first wait. */
let blockedMs = 0;

/**
 * The time that one step of one task spends in its own operator and functions. Steps take turns within a pass, so the
 * pass's time is not theirs. The clock is read by the batch, never by the record.
 */
export class OwnTime {
  ms = 0;
  private working = 0;
  private waiting = 0;
  private since = 0;

  /** Counts the time that it takes to make each batch. */
  making<T>(batches: AsyncIterable<T>): AsyncIterable<T> {
    return around(batches, (change) => this.turn(change, 0));
  }

  /** Leaves out the time that the steps before take to give each input. */
  waitingFor<T>(inputs: AsyncIterable<T>): AsyncIterable<T> {
    return around(inputs, (change) => this.turn(0, change));
  }

  async during<T>(work: () => Promise<T>): Promise<T> {
    this.turn(1, 0);
    return work().finally(() => this.turn(-1, 0));
  }

  /** For a step that works beside others, rather than in turns with them. What they do while it waits is left out. */
  async beside<T>(work: () => Promise<T>): Promise<T> {
    const start = performance.now();
    const working = work();
    blockedMs += performance.now() - start;
    const blocked = blockedMs;
    return working.finally(() => {
      this.ms += performance.now() - start - (blockedMs - blocked);
    });
  }

  private turn(working: number, waiting: number): void {
    const now = performance.now();
    if (this.working > 0 && this.waiting === 0) this.ms += now - this.since;
    this.since = now;
    this.working += working;
    this.waiting += waiting;
  }
}

async function* around<T>(items: AsyncIterable<T>, note: (change: 1 | -1) => void): AsyncGenerator<T> {
  note(1);
  try {
    for await (const item of items) {
      note(-1);
      try {
        yield item;
      } finally {
        note(1);
      }
    }
  } finally {
    note(-1);
  }
}
