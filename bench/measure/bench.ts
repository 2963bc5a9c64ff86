import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { inspect, isDeepStrictEqual } from "node:util";

export interface BenchOptions {
  repeat: number;
  repeatSlow: number;
  scale: number;
}

export interface Sample {
  seconds: number;
  peakBytes?: number;
}

export interface Contender {
  name: string;
  /** How often it runs. A slow one takes minutes, and a brief one so little that noise would hide it. */
  pace?: "slow" | "brief";
  /** Does the work in a new, empty folder. Contenders that give an answer must all give the same. */
  run(folder: string): Promise<Sample & { answer?: unknown }>;
}

export interface Timing {
  name: string;
  /** The median. */
  seconds: number;
  /** The largest of any sample. */
  peakBytes: number | undefined;
  samples: Sample[];
  /** What the last run left. It stays until the case ends. */
  folder: string;
}

export interface Target {
  what: string;
  /** Absent when it could not be measured. */
  value: number | undefined;
  unit: "×" | "%" | " MB";
  /** Absent for a figure that is only reported. */
  atMost?: number;
}

/** What one case measures with, and what it has found. */
export class Bench {
  readonly timings: Timing[] = [];
  readonly targets: Target[] = [];
  readonly #options: BenchOptions;
  readonly #scratch: string;
  readonly #endings: (() => unknown)[] = [];

  constructor(options: BenchOptions, scratch: string) {
    this.#options = options;
    this.#scratch = scratch;
  }

  /** Runs the contenders in turn, round after round, so that a drift in the machine's speed falls on all alike. */
  async compare(...contenders: Contender[]): Promise<Timing[]> {
    const { repeat, repeatSlow } = this.#options;
    const rounds = contenders.map(
      ({ pace }) => ({ slow: repeatSlow, usual: repeat, brief: 5 * repeat })[pace ?? "usual"],
    );
    const results = contenders.map(({ name }) => ({ name, samples: [] as Sample[], folder: this.folder() }));
    let first: { name: string; answer: unknown } | undefined;
    for (let round = 0; round < Math.max(...rounds); round++) {
      for (const [at, { name, pace, run }] of contenders.entries()) {
        if (round >= rounds[at]) continue;
        const result = results[at];
        rmSync(result.folder, { recursive: true });
        result.folder = this.folder();
        // One contender's unwritten pages must not slow the next.
        if (pace !== "brief" || round === 0) execFileSync("sync");
        const { seconds, peakBytes, answer } = await run(result.folder);
        result.samples.push({ seconds, peakBytes });
        if (pace !== "brief") console.error(`  ${name}: ${seconds.toFixed(2)} s`);
        if (answer === undefined) continue;
        first ??= { name, answer };
        checkEqual(`${name} and ${first.name}`, answer, first.answer);
      }
    }
    const timings = results.map((result) => ({
      ...result,
      seconds: median(result.samples.map(({ seconds }) => seconds)),
      peakBytes: Math.max(...result.samples.map(({ peakBytes }) => peakBytes ?? 0)) || undefined,
    }));
    this.timings.push(...timings);
    return timings;
  }

  ratio(what: string, ours: Timing, theirs: Timing, atMost?: number): void {
    this.targets.push({ what, value: ours.seconds / theirs.seconds, unit: "×", atMost });
  }

  memory(what: string, { peakBytes }: Timing, atMostMegabytes: number): void {
    this.targets.push({ what, value: peakBytes && peakBytes / 1e6, unit: " MB", atMost: atMostMegabytes });
  }

  scaled(size: number): number {
    return Math.max(1, Math.round(size * this.#options.scale));
  }

  folder(): string {
    mkdirSync(this.#scratch, { recursive: true });
    return mkdtempSync(join(this.#scratch, "run-"));
  }

  /** For servers and keyspaces. It is called however the case ends. */
  atEnd(ending: () => unknown): void {
    this.#endings.unshift(ending);
  }

  async close(): Promise<void> {
    for (const ending of this.#endings) {
      await (async () => ending())().catch((error) => console.error(`Could not clear up: ${error.message}`));
    }
    rmSync(this.#scratch, { recursive: true, force: true, maxRetries: 5 });
  }
}

export function checkEqual(who: string, one: unknown, other: unknown): void {
  if (isDeepStrictEqual(one, other)) return;
  const shown = [one, other].map((answer) =>
    inspect(answer, { maxArrayLength: 12, breakLength: Infinity }).slice(0, 500),
  );
  throw new Error(`The results of ${who} differ:\n${shown.join("\n")}`);
}

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
