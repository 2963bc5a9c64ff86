import { runAt, startsOf } from "../../codec/assemble.ts";
import type { Pace } from "../../model/pace.ts";
import { bucketOf } from "../keys.ts";
import type { EarlierPartition, Result } from "./earlier-partition.ts";
import type { Taken } from "./taken.ts";

/** Of more inputs, only every n-th is indexed. A search that has found one goes on from there. */
const MOST_INDEXED = 1 << 23;
const HASHES = 2 ** 31;
const NONE = -1;

export type Found =
  | { kind: "result"; result: Result; ms: number }
  /** The run had this input, but its result has been taken already, or cannot be. */
  | { kind: "spent" }
  | { kind: "absent" };

/** All the inputs that one earlier run gave to one function, numbered through, and found by their content. */
export class EarlierInputs {
  private readonly partitions: EarlierPartition[];
  private readonly taken: Taken;
  private readonly starts: Int32Array;
  private readonly stride: number;
  /** Entry `n` is the input `n * stride`. The entries of a bucket are chained in their order. */
  private readonly hashes: Int32Array;
  private readonly chains: Int32Array;
  private readonly buckets: Int32Array;
  /** The input after the last that was found, which is nearly always the next to be wanted. */
  private expected = 0;

  static async open(partitions: EarlierPartition[], taken: Taken, pace: Pace): Promise<EarlierInputs> {
    const inputs = new EarlierInputs(partitions, taken);
    await inputs.index(pace);
    return inputs;
  }

  private constructor(partitions: EarlierPartition[], taken: Taken) {
    this.partitions = partitions;
    this.taken = taken;
    this.starts = startsOf(partitions.map(({ work }) => work.inputs.count));
    const total = this.starts[partitions.length];
    this.stride = Math.ceil(total / MOST_INDEXED) || 1;
    this.hashes = new Int32Array(Math.ceil(total / this.stride)).fill(NONE);
    this.chains = new Int32Array(this.hashes.length);
    this.buckets = new Int32Array(this.hashes.length + 1).fill(NONE);
  }

  /** A hash only says where to look: the texts themselves are compared. */
  async take(text: string): Promise<Found> {
    const { hashes, chains, buckets, stride, expected } = this;
    if (expected < this.starts[this.partitions.length] && this.isFree(expected) && (await this.holds(expected, text))) {
      return this.takeAt(expected);
    }
    const hash = bucketOf(text, HASHES);
    const bucket = hash % buckets.length;
    let kind: "spent" | "absent" = "absent";
    for (let entry = buckets[bucket]; entry !== NONE; entry = chains[entry]) {
      if (hashes[entry] !== hash) continue;
      if (this.isFree(entry * stride))
        return (await this.holds(entry * stride, text)) ? this.takeAt(entry * stride) : { kind };
      kind = "spent";
      // Many equal inputs would make each search pass all that were taken before.
      while (chains[entry] !== NONE && !this.isFree(chains[entry] * stride) && hashes[chains[entry]] === hash) {
        chains[entry] = chains[chains[entry]];
      }
    }
    return { kind };
  }

  private async index(pace: Pace): Promise<void> {
    const { hashes, chains, buckets, stride } = this;
    let first = 0;
    for (const partition of this.partitions) {
      for (const [sequence, count] of partition.work.inputs.chunks.entries()) {
        const texts = (await partition.inputs(sequence)) ?? [];
        for (let entry = Math.ceil(first / stride); entry * stride < first + count; entry++) {
          const text = texts[entry * stride - first];
          if (text !== undefined) hashes[entry] = bucketOf(text, HASHES);
        }
        first += count;
        await pace.next();
      }
    }
    for (let entry = hashes.length - 1; entry >= 0; entry--) {
      if (hashes[entry] === NONE) continue;
      const bucket = hashes[entry] % buckets.length;
      chains[entry] = buckets[bucket];
      buckets[bucket] = entry;
    }
  }

  private locate(input: number): [partition: EarlierPartition, ordinal: number] {
    const at = runAt(this.starts, input);
    return [this.partitions[at], input - this.starts[at]];
  }

  private isFree(input: number): boolean {
    const [{ work }, ordinal] = this.locate(input);
    return this.taken.isFree(work, ordinal);
  }

  private async holds(input: number, text: string): Promise<boolean> {
    const [partition, ordinal] = this.locate(input);
    return (await partition.input(ordinal)) === text;
  }

  private async takeAt(input: number): Promise<Found> {
    const [partition, ordinal] = this.locate(input);
    const { work } = partition;
    this.expected = input + 1;
    const result = this.taken.takeInput(work, ordinal) ? await partition.result(ordinal) : undefined;
    return result ? { kind: "result", result, ms: await partition.inputMs() } : { kind: "spent" };
  }
}
