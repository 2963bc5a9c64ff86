import { assemble, runAt, startsOf, sum, tally } from "../../codec/assemble.ts";
import { DamagedDataError } from "../../codec/bytes.ts";
import { holdsInstances } from "../../codec/column.ts";
import { elementTexts } from "../../codec/element-texts.ts";
import { readEdges } from "../../codec/lineage-chunk.ts";
import { readPages } from "../../codec/pages.ts";
import { timeless } from "../../codec/timeless.ts";
import type { ValueChunk } from "../../codec/value-chunk.ts";
import type { EarlierWork } from "../driver/recorder.ts";
import { type Additions, noAdditions, readAdditions } from "./additions.ts";
import type { Decoded, Piece, Sized } from "./decoded.ts";

/** An input that gave more outputs is run again, as they would all be in memory at once. */
const MOST_OUTPUTS = 1 << 18;

/** Stands for a value that is an instance, or holds one. Its methods are not in the record. */
const INSTANCE = Symbol("instance");

/** What a step's function made of one input. */
export interface Result {
  outputs: unknown[];
  added: [accumulator: number, amount: number][];
}

interface Lineage {
  /** Input `i` gave the outputs from `outputStarts[i]` up to `outputStarts[i + 1]`. The same goes for the additions. */
  outputStarts: Int32Array;
  additionStarts: Int32Array;
  additions: Additions;
  /** The additions of later inputs are not on record. */
  covered: number;
  /** The function may not have got through later inputs. */
  reached: number;
}

/** One partition of an earlier run's `map`, `filter` or `flatMap`, read input by input. */
export class EarlierPartition {
  readonly work: EarlierWork;
  private readonly starts: Record<"inputs" | "outputs", Int32Array>;
  private readonly inputChunks: Piece<(string | undefined)[]>[];
  private readonly outputChunks: Piece<unknown[]>[];
  private readonly lineage: Piece<Lineage>;

  constructor(work: EarlierWork, decoded: Decoded) {
    this.work = work;
    this.inputChunks = work.inputs.chunks.map((_, sequence) => decoded.piece(() => this.doneInputs(sequence)));
    this.outputChunks = work.outputs.chunks.map((_, sequence) => decoded.piece(() => readOutputs(work, sequence)));
    this.lineage = decoded.piece(() => readLineage(work));
    this.starts = { inputs: startsOf(work.inputs.chunks), outputs: startsOf(work.outputs.chunks) };
  }

  /** The texts of one chunk of the inputs. */
  inputs(sequence: number): Promise<(string | undefined)[] | undefined> {
    return this.inputChunks[sequence]();
  }

  async input(ordinal: number): Promise<string | undefined> {
    const sequence = runAt(this.starts.inputs, ordinal);
    return (await this.inputs(sequence))?.[ordinal - this.starts.inputs[sequence]];
  }

  /** Nothing, unless the record holds all of it. */
  async result(ordinal: number): Promise<Result | undefined> {
    const lineage = await this.lineage();
    if (lineage === undefined || ordinal >= lineage.covered) return undefined;
    const { outputStarts, additionStarts, additions } = lineage;
    const result: Result = { outputs: [], added: [] };
    for (let at = additionStarts[ordinal]; at < additionStarts[ordinal + 1]; at++) {
      if (Number.isNaN(additions.amounts[at])) return undefined;
      result.added.push([additions.accumulators[at], additions.amounts[at]]);
    }
    const end = outputStarts[ordinal + 1];
    if (end - outputStarts[ordinal] > MOST_OUTPUTS) return undefined;
    for (let at = outputStarts[ordinal]; at < end; ) {
      const sequence = runAt(this.starts.outputs, at);
      const values = await this.outputChunks[sequence]();
      if (values === undefined) return undefined;
      const first = this.starts.outputs[sequence];
      for (const stop = Math.min(end, first + values.length); at < stop; at++) result.outputs.push(values[at - first]);
    }
    return result.outputs.includes(INSTANCE) ? undefined : result;
  }

  /** About the time that the function took for one input. */
  async inputMs(): Promise<number> {
    return this.work.ms / ((await this.lineage())?.reached || this.work.inputs.count);
  }

  /** An input that the function did not get through has no text, so that it is looked for in older runs. */
  private async doneInputs(sequence: number): Promise<Sized<(string | undefined)[]>> {
    const texts = await readInputs(this.work, sequence);
    const unfinished = this.work.outputs.byElement?.unfinished;
    if (unfinished === undefined) return texts;
    const [first, failed] = [this.starts.inputs[sequence], new Set(unfinished.failed)];
    const reached = (await this.lineage())?.reached ?? 0;
    const value = texts.value.map((text, at) => (first + at < reached && !failed.has(first + at) ? text : undefined));
    return { ...texts, value };
  }
}

async function readInputs(work: EarlierWork, sequence: number): Promise<Sized<(string | undefined)[]>> {
  const chunk = await work.values(work.inputs, sequence);
  const value = chunk.pages.flatMap((_, page) => textsOf(chunk, page));
  return { value, bytes: value.reduce((bytes, text) => bytes + 40 + (text?.length ?? 0), 0) };
}

async function readOutputs(work: EarlierWork, sequence: number): Promise<Sized<unknown[]>> {
  const chunk = await work.values(work.outputs, sequence);
  const value = chunk.pages.flatMap(({ count }, page): unknown[] => {
    const { column } = chunk.decode(page);
    return holdsInstances(column) ? new Array(count).fill(INSTANCE) : assemble(column, count, undefined);
  });
  return { value, bytes: 100 * value.length + 8 * sum(chunk.pages.map(({ bytes }) => bytes.length)) };
}

async function readLineage(work: EarlierWork): Promise<Sized<Lineage>> {
  const { inputs, outputs } = work;
  // An input that no edge names gave nothing.
  const given = new Int32Array(inputs.count);
  const additions = noAdditions();
  let covered = 0;
  for (const sequence of outputs.chunks.keys()) {
    const { header, pages } = readPages(await work.lineage(sequence));
    covered = readAdditions(header, additions);
    for (const page of pages) {
      const [edges] = readEdges(page);
      if (edges.kind === "same") given.fill(1, edges.first, edges.first + page.count);
      else if (edges.kind === "fanOut")
        for (const [at, count] of edges.counts.entries()) given[edges.first + at] += count;
      else throw new DamagedDataError("A step over single elements has lineage of another kind.");
    }
  }
  const unfinished = outputs.byElement?.unfinished;
  if (outputs.accumulated === undefined && !unfinished?.added) covered = inputs.count;
  // The last input that gave anything may have had more to give.
  const reached = unfinished ? given.findLastIndex((count) => count > 0) : inputs.count;
  const additionStarts = startsOf(tally(Int32Array.from(additions.inputs), inputs.count));
  const value = { outputStarts: startsOf(given), additionStarts, additions, covered, reached };
  return { value, bytes: 8 * inputs.count + 24 * additions.inputs.length };
}

/** What the values of a page are compared by. An instance has no text, and equals nothing. */
export function textsOf(chunk: ValueChunk, page: number): (string | undefined)[] {
  const { column } = chunk.decode(page);
  const { count } = chunk.pages[page];
  return holdsInstances(column) ? new Array(count).fill(undefined) : elementTexts(timeless(column), count);
}
