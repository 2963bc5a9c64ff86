import { runAt, startsOf } from "../../codec/assemble.ts";
import type { ElementPlace } from "../../model/element-id.ts";
import type { PartitionRecord } from "../../model/records.ts";

/**
 * Sets of one step's elements, each known by a number. 0 is the empty set, 1 to n are the single elements, and a
 * larger number is the union of two smaller ones. So a union costs eight bytes, however large its sets are.
 */
export class LabelSets {
  readonly #partitions: PartitionRecord[];
  /** How many elements lie before each partition. */
  readonly #starts: Int32Array;
  readonly #singles: number;
  #halves: Int32Array = new Int32Array(1024);
  #unions = 0;
  #visits: Int32Array = new Int32Array();
  #visit = 0;
  #last = { label: 0, members: [] as number[] };

  constructor(partitions: PartitionRecord[]) {
    this.#partitions = partitions;
    this.#starts = startsOf(partitions.map(({ count }) => count));
    this.#singles = this.#starts[partitions.length];
  }

  /** Each of the step's elements, labelled with the set of itself. */
  ofOwnElements(): Labels {
    const labels = new Labels(this);
    for (const [at, { partition, count }] of this.#partitions.entries()) {
      for (let ordinal = count - 1; ordinal >= 0; ordinal--)
        labels.add(partition, ordinal, this.#starts[at] + ordinal + 1);
    }
    return labels;
  }

  union(a: number, b: number): number {
    if (a === 0 || a === b) return b;
    if (b === 0) return a;
    const end = 2 * this.#unions;
    // Neighbours often join the same two sets, or add what was just added.
    if (end > 0 && this.#halves[end - 1] === b && (this.#halves[end - 2] === a || a === this.#singles + this.#unions))
      return this.#singles + this.#unions;
    this.#halves = withRoom(this.#halves, end + 2);
    this.#halves[end] = a;
    this.#halves[end + 1] = b;
    return this.#singles + ++this.#unions;
  }

  /** The single elements in a set, each once. */
  members(label: number): number[] {
    if (label === this.#last.label) return this.#last.members;
    this.#visits = withRoom(this.#visits, this.#singles + this.#unions + 1);
    const visit = ++this.#visit;
    const members: number[] = [];
    const waiting = [label];
    for (let next = waiting.pop(); next !== undefined; next = waiting.pop()) {
      if (this.#visits[next] === visit) continue;
      this.#visits[next] = visit;
      const at = 2 * (next - this.#singles - 1);
      if (at < 0) members.push(next);
      else waiting.push(this.#halves[at], this.#halves[at + 1]);
    }
    this.#last = { label, members: members.sort((a, b) => a - b) };
    return members;
  }

  placeOf(member: number): ElementPlace {
    const at = runAt(this.#starts, member - 1);
    const { runId, step, partition } = this.#partitions[at];
    return { runId, step, partition, ordinal: member - 1 - this.#starts[at] };
  }
}

/** A label for each element of one step. */
export class Labels {
  readonly sets: LabelSets;
  readonly #partitions: (Int32Array | undefined)[] = [];

  constructor(sets: LabelSets) {
    this.sets = sets;
  }

  add(partition: number, ordinal: number, label: number): void {
    if (label === 0) return;
    const labels = withRoom(this.#partitions[partition] ?? NONE, ordinal + 1);
    this.#partitions[partition] = labels;
    labels[ordinal] = this.sets.union(labels[ordinal], label);
  }

  /** It may be shorter than the range: the rest has no label. */
  range(partition: number, first: number, count: number): Int32Array {
    return (this.#partitions[partition] ?? NONE).subarray(first, first + count);
  }

  *entries(): Generator<[partition: number, ordinal: number, label: number]> {
    for (const [partition, labels = NONE] of this.#partitions.entries()) {
      for (let ordinal = 0; ordinal < labels.length; ordinal++)
        if (labels[ordinal] !== 0) yield [partition, ordinal, labels[ordinal]];
    }
  }
}

const NONE = new Int32Array();

function withRoom(numbers: Int32Array, size: number): Int32Array {
  if (numbers.length >= size) return numbers;
  const grown = new Int32Array(Math.max(size, 2 * numbers.length));
  grown.set(numbers);
  return grown;
}
