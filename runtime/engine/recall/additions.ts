/** What each input added to accumulators, so that a run which takes its outputs adds the same. */
import { type ByteReader, ByteWriter } from "../../codec/bytes.ts";
import { readNumbers, writeNumbers } from "../../codec/numbers.ts";

/** Three lists of one length, in the order of the additions. */
export interface Additions {
  inputs: number[];
  accumulators: number[];
  /** NaN stands for what cannot be added from here, such as an item of a list. */
  amounts: number[];
}

export function noAdditions(): Additions {
  return { inputs: [], accumulators: [], amounts: [] };
}

/** Notes the additions of one step in one task. They are stored in the headers of its lineage chunks. */
export class AdditionLog {
  /** How many inputs the step's function has been given. */
  begun = 0;
  private unwritten = noAdditions();

  note(accumulator: number, amount: number): void {
    this.unwritten.inputs.push(this.begun - 1);
    this.unwritten.accumulators.push(accumulator);
    this.unwritten.amounts.push(amount);
  }

  /** Until the step has ended, its latest input may add more. */
  header(ended: boolean): Uint8Array {
    const { inputs, accumulators, amounts } = this.unwritten;
    this.unwritten = noAdditions();
    const out = new ByteWriter();
    out.unsigned(ended ? this.begun : Math.max(0, this.begun - 1));
    out.unsigned(inputs.length);
    for (const list of [inputs, accumulators, amounts]) writeNumbers(out, list, true);
    return out.view();
  }
}

/** Appends a header's additions to `all`. Gives the number of inputs whose additions are then all there. */
export function readAdditions(header: ByteReader, all: Additions): number {
  if (header.buffer.length === 0) return 0;
  const [covered, count] = [header.unsigned(), header.unsigned()];
  for (const list of [all.inputs, all.accumulators, all.amounts]) {
    for (const number of readNumbers(header, count)) list.push(number);
  }
  return covered;
}
