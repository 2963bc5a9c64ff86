import { divert, isStdoutLost, plain, print } from "../streams.ts";

interface LiveArea {
  (text: string): void;
  clear(): void;
}

/** All that is printed during a run passes here, the workflow's own output too, and has its secrets masked. */
export class Screen {
  readonly isTerminal = process.stderr.isTTY === true && process.env.TERM !== "dumb";
  /** Whether stdout is for a run's result as it is, and not for one JSON value. */
  readonly showsResult: boolean;
  private readonly masks: ((text: string) => string)[] = [];
  private area: LiveArea | undefined;
  private showing = false;
  private midLine = false;

  /** `scriptOutput` is where the workflow's stdout goes. */
  constructor(scriptOutput: "stdout" | "stderr") {
    this.showsResult = scriptOutput === "stdout";
    divert("stdout", (bytes) => this.pass(scriptOutput, bytes));
    divert("stderr", (bytes) => this.pass("stderr", bytes));
  }

  /** Takes a run's mask. The last run's stays too, because what it left running may still print. */
  maskWith(mask: (text: string) => string): void {
    this.masks.splice(0, this.masks.push(mask) - 2);
  }

  mask(text: string): string {
    return this.masks.reduce((masked, mask) => mask(masked), text);
  }

  log(text: string): void {
    void this.write("stderr", `${plain(this.mask(text))}\n`);
  }

  /** Writes masked bytes to stdout as fast as they are read there, and stops when the reader leaves. */
  async pour(pieces: AsyncIterable<Uint8Array>): Promise<void> {
    for await (const piece of pieces) {
      await this.write("stdout", Buffer.from(piece.buffer, piece.byteOffset, piece.length));
      if (isStdoutLost()) return;
    }
    if (this.midLine && process.stdout.isTTY) await this.write("stdout", "\n");
  }

  async openLiveArea(): Promise<void> {
    const { createLogUpdate } = await import("log-update");
    const terminal = Object.create(process.stderr, {
      write: { value: (text: string) => void print("stderr", text) },
      // A terminal that does not know its size says 0.
      columns: { get: () => process.stderr.columns || undefined },
      rows: { get: () => process.stderr.rows || undefined },
    });
    // Hiding the cursor would add signal handlers that end the process.
    this.area ??= createLogUpdate(terminal, { showCursor: true });
  }

  /** Shows the text in place of the last. It waits while the workflow has a line half written. */
  live(text: string): void {
    if (this.midLine || this.area === undefined) return;
    this.area(plain(this.mask(text)));
    this.showing = true;
  }

  clearLive(): void {
    if (this.showing) this.area?.clear();
    this.showing = false;
  }

  private pass(stream: "stdout" | "stderr", bytes: Buffer): void {
    const text = bytes.toString();
    const masked = this.mask(text);
    void this.write(stream, masked === text ? bytes : masked);
  }

  private async write(stream: "stdout" | "stderr", content: string | Buffer): Promise<void> {
    if (content.length === 0) return;
    if (process[stream].isTTY) {
      this.clearLive();
      this.midLine = content.lastIndexOf("\n") !== content.length - 1;
    }
    await print(stream, content);
  }
}
