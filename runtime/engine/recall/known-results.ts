/** How the driver tells a task which of its inputs have their results already: a block for each run of inputs. */
import { decodeValue, encodeValue } from "../../codec/single-value.ts";
import type { StepScope } from "../task/scope.ts";
import type { Result } from "./earlier-partition.ts";

const UNKNOWN = -1;
const BLOCK_OUTPUTS = 1 << 16;

interface Block {
  /** For each input, how many of the outputs and additions are its own. */
  counts: number[];
  addedCounts: number[];
  outputs: unknown[];
  added: Result["added"];
}

export function* encodeKnown(results: (Result | undefined)[]): Generator<Uint8Array> {
  for (let at = 0; at < results.length; ) {
    const block: Block = { counts: [], addedCounts: [], outputs: [], added: [] };
    for (; at < results.length && block.outputs.length < BLOCK_OUTPUTS; at++) {
      const result = results[at];
      block.counts.push(result?.outputs.length ?? UNKNOWN);
      block.addedCounts.push(result?.added.length ?? 0);
      for (const output of result?.outputs ?? []) block.outputs.push(output);
      for (const addition of result?.added ?? []) block.added.push(addition);
    }
    yield encodeValue(block, [], false);
  }
}

/** Reads those blocks in step with the inputs. */
export class KnownResults {
  private readonly blocks: AsyncIterator<Uint8Array>;
  private readonly scope: StepScope;
  private readonly add: (accumulator: number, amount: number) => void;
  private block: Block = { counts: [], addedCounts: [], outputs: [], added: [] };
  private at = { input: 0, output: 0, addition: 0 };

  constructor(blocks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>, scope: StepScope, add: KnownResults["add"]) {
    this.blocks = (async function* () {
      yield* blocks;
    })();
    this.scope = scope;
    this.add = add;
  }

  /** Whether `load` must come before `next`. */
  get isEmpty(): boolean {
    return this.at.input === this.block.counts.length;
  }

  async load(): Promise<void> {
    const { done, value } = await this.blocks.next();
    if (done) throw new Error("A task has more inputs than the driver looked up.");
    this.block = decodeValue(value) as Block;
    this.at = { input: 0, output: 0, addition: 0 };
  }

  /** The outputs of the next input, if they are known. Its additions to accumulators are then made again. */
  next(): unknown[] | undefined {
    const { at, block } = this;
    const count = block.counts[at.input];
    for (let left = block.addedCounts[at.input++]; left > 0; left--) this.add(...block.added[at.addition++]);
    if (count === UNKNOWN) return undefined;
    this.scope.recalled.inputs++;
    this.scope.recalled.outputs += count;
    at.output += count;
    return block.outputs.slice(at.output - count, at.output);
  }
}
