import type { Volume } from "memfs";

/** Small files in memfs, by content id. Past the budget the oldest are handed to `spill` and dropped. */
export class MemoryFiles {
  readonly #budget: number;
  readonly #spill: (contentId: string, read: () => Buffer) => void;
  readonly #costs = new Map<string, number>();
  #used = 0;
  #volume: Volume | undefined;

  constructor(budget: number, spill: (contentId: string, read: () => Buffer) => void) {
    this.#budget = budget;
    this.#spill = spill;
  }

  async add(contentId: string, bytes: Buffer): Promise<void> {
    if (!this.#volume) {
      const memfs = await import("memfs");
      this.#volume ??= new memfs.Volume();
    }
    const volume = this.#volume;
    if (this.#costs.has(contentId)) return;
    volume.writeFileSync(`/${contentId}`, bytes);
    // memfs rounds a buffer up to a power of two, and a file's own objects take about two kilobytes.
    const cost = 2 ** Math.ceil(Math.log2(bytes.length)) + 2048;
    this.#costs.set(contentId, cost);
    this.#used += cost;
    for (const [oldest, itsCost] of this.#costs) {
      if (this.#used <= this.#budget) break;
      this.#spill(oldest, () => volume.readFileSync(`/${oldest}`) as Buffer);
      volume.unlinkSync(`/${oldest}`);
      this.#costs.delete(oldest);
      this.#used -= itsCost;
    }
  }

  read(contentId: string): Buffer | undefined {
    return this.#costs.has(contentId) ? (this.#volume?.readFileSync(`/${contentId}`) as Buffer) : undefined;
  }
}
