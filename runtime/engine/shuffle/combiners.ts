import type { Column } from "../../codec/column.ts";
import type { StepFunction } from "../../dataset/plan.ts";
import { asPair, KeyIndex } from "../keys.ts";
import type { Cursor, Waiting } from "../operators/each-input.ts";
import type { Input } from "../task/scope.ts";

export interface Combining {
  /** False when an element is its own key. */
  paired: boolean;
  start: StepFunction;
  /** Absent for `distinct`. */
  add: StepFunction | undefined;
}

/** Stands where a key's first value failed, so that the next one starts the total. */
const UNSTARTED = Symbol("unstarted");

/** The running total of each key that one task has seen. A key's group number is `base` plus its slot. */
export class Combiners {
  readonly index = new KeyIndex();
  readonly totals: unknown[] = [];
  /** The ordinal of each key's first input. */
  readonly firsts: number[] = [];
  readonly base: number;
  private readonly how: Combining;

  constructor(how: Combining, base: number) {
    this.how = how;
    this.base = base;
  }

  /** The slots of a whole batch, which is quicker, if its keys are strings and so cannot fail. */
  slotsOf({ values, column }: Input): Int32Array | undefined {
    const keys = this.how.paired ? (recordedKeys(column) ?? keysOf(values)) : values;
    return keys && this.index.slotsOfStrings(keys);
  }

  /** Adds inputs, and notes each one's group number. */
  addFrom(cursor: Cursor, { values, first }: Input, slots: Int32Array | undefined, numbers: Int32Array): Waiting {
    const { index, totals, firsts, base } = this;
    const { paired, start, add } = this.how;
    for (let i = cursor.at; i < values.length; cursor.at = ++i) {
      const pair = paired ? asPair(values[i]) : undefined;
      const slot = slots ? slots[i] : index.slotOf(pair ? pair[0] : values[i]);
      numbers[i] = base + slot;
      if (slot === totals.length) {
        totals.push(UNSTARTED);
        firsts.push(first + i);
      }
      const value = pair ? pair[1] : null;
      const before = totals[slot];
      const total = before === UNSTARTED || add === undefined ? start(value) : add(before, value);
      if (total instanceof Promise) return this.settle(slot, total);
      totals[slot] = total;
    }
    return undefined;
  }

  private async settle(slot: number, total: Promise<unknown>): Promise<void> {
    this.totals[slot] = await total;
  }
}

function recordedKeys(column: Column | undefined): readonly unknown[] | undefined {
  const keys = column?.kind === "tuple" && column.children.length === 2 ? column.children[0] : undefined;
  return keys?.kind === "leaf" ? keys.values : undefined;
}

function keysOf(pairs: readonly unknown[]): unknown[] | undefined {
  const keys = new Array<unknown>(pairs.length);
  for (let i = 0; i < pairs.length; i++) {
    const pair = pairs[i];
    if (!Array.isArray(pair) || pair.length !== 2) return undefined;
    keys[i] = pair[0];
  }
  return keys;
}
