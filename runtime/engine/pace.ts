import { setImmediate } from "node:timers/promises";

const BREATHE_MS = 50;

/** Lets signals and messages in between pieces of work that would else follow each other without a break. */
export class Pace {
  private breathed = performance.now();
  private breathing: Promise<void> | undefined;

  /** Always gives way to other promises, and now and then to the event loop. */
  async next(): Promise<void> {
    await undefined;
    while (performance.now() - this.breathed >= BREATHE_MS) {
      this.breathing ??= setImmediate().then(() => {
        this.breathing = undefined;
        this.breathed = performance.now();
      });
      await this.breathing;
    }
  }
}
