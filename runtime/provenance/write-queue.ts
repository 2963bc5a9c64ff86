import type { Store, Write } from "../stores/store.ts";

/** Writes that come within this time share a transaction. */
const GATHER_MS = 100;
const WORTH_WRITING = 4 << 20;
/** Past this, whoever produces chunks waits. */
const MAX_WAITING = 48 << 20;

/** Takes writes at once and gives them to the store in order, in batches. The first failure stays. */
export class WriteQueue {
  private readonly store: Store;
  private waiting: Write[] = [];
  private waitingBytes = 0;
  private unwrittenBytes = 0;
  private written: Promise<void> = Promise.resolve();
  private timer: NodeJS.Timeout | undefined;

  constructor(store: Store) {
    this.store = store;
  }

  push(write: Write): void {
    const size =
      write.kind === "chunk" ? write.bytes.length : write.kind === "rows" ? 100 * write.record.rows.length : 500;
    this.waiting.push(write);
    this.waitingBytes += size;
    this.unwrittenBytes += size;
    if (this.waitingBytes >= WORTH_WRITING) this.start();
    else this.timer ??= setTimeout(() => this.start(), GATHER_MS);
  }

  async room(): Promise<void> {
    if (this.unwrittenBytes > MAX_WAITING) await this.flush();
  }

  flush(): Promise<void> {
    this.start();
    return this.written;
  }

  private start(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    const { waiting, waitingBytes } = this;
    if (waiting.length === 0) return;
    this.waiting = [];
    this.waitingBytes = 0;
    // After a failure nothing more is written, since a later record could name what was lost.
    this.written = this.written.then(async () => {
      await this.store.write(waiting);
      this.unwrittenBytes -= waitingBytes;
    });
    this.written.catch(() => {
      this.unwrittenBytes = Infinity;
    });
  }
}
