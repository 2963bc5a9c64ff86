import { writeIntegers } from "../../codec/integers.ts";
import { PageWriter } from "../../codec/pages.ts";
import { decodeValue } from "../../codec/single-value.ts";
import type { CombineOperation, ShuffleOperation, StepFunction } from "../../dataset/plan.ts";
import type { GroupsAddress } from "../../model/records.ts";
import { copier } from "../copies.ts";
import { asPair, bucketOf, KeyIndex, keyOf } from "../keys.ts";
import { ordering } from "../order.ts";
import type { BlockAddress, Sink } from "../stage.ts";
import type { Inputs, StepScope, TaskScope } from "../task/scope.ts";
import { Buckets, Rows } from "./rows.ts";

type ShuffleSink = Extract<Sink, { kind: "shuffle" }>;

/** Past either bound a task sends its combiners on and starts afresh. The reducer merges them all the same. */
const MAX_COMBINERS = 250_000;
const MAX_COMBINED = 8_000_000;
const GROUPS_CHUNK = 512 * 1024;
const SAMPLE = 256;

/** Keys drawn evenly from a partition, each standing for `weight` rows. */
export interface KeySample {
  keys: unknown[];
  weight: number;
}

export async function writeShuffle(
  operation: ShuffleOperation,
  sink: ShuffleSink,
  inputs: Inputs,
  scope: StepScope,
): Promise<{ result?: KeySample; groups?: GroupsAddress }> {
  const { contents, host } = scope.task;
  const buckets = new Buckets(contents, host.write);
  const written =
    operation.kind === "combine"
      ? { groups: await combine(operation, sink, inputs, buckets, scope) }
      : { result: await deal(operation, sink, inputs, buckets, scope) };
  if (scope.whole) await buckets.flush();
  return written;
}

/** Sends every element on as it is. */
async function deal(
  operation: Exclude<ShuffleOperation, CombineOperation>,
  { side, partitions }: ShuffleSink,
  inputs: Inputs,
  buckets: Buckets,
  scope: StepScope,
): Promise<KeySample | undefined> {
  const { partition } = scope;
  const where = operation.kind === "repartition" ? undefined : operation.key;
  const grouping = operation.kind === "group";
  // A pair's value is enough to rebuild it, and nothing is needed of what is only subtracted.
  const carried = !grouping || typeof where === "function" ? "element" : where === "pair" ? "value" : "nothing";
  const bare = carried === "nothing" || (grouping && operation.output === "subtract" && side === 1);
  const sample: KeySample = { keys: [], weight: 1 };
  for await (const { values, first } of inputs) {
    for (let i = 0; i < values.length; i++) {
      const element = values[i];
      const ordinal = first + i;
      try {
        const given = where === undefined ? null : keyOf(where, element);
        const key = given instanceof Promise ? await given : given;
        const channel = grouping ? bucketOf(key, partitions) : where ? 0 : (partition + ordinal) % partitions;
        const value = bare ? null : carried === "value" ? asPair(element)[1] : element;
        buckets.at(channel).add(key, value, partition, ordinal);
        if (operation.kind === "sort" && ordinal % sample.weight === 0) addToSample(sample, key);
      } catch (error) {
        scope.failOn(error, element, ordinal, { step: scope.step.parents[side] });
        if (scope.halted) break;
      }
    }
    await buckets.flushIfFull();
  }
  return operation.kind === "sort" ? sample : undefined;
}

function addToSample(sample: KeySample, key: unknown): void {
  if (sample.keys.push(key) < 2 * SAMPLE) return;
  sample.keys = sample.keys.filter((_, at) => at % 2 === 0);
  sample.weight *= 2;
}

/** Combines the values of each key before they are sent, and records which group each input joined. */
async function combine(
  operation: CombineOperation,
  { partitions }: ShuffleSink,
  inputs: Inputs,
  buckets: Buckets,
  scope: StepScope,
): Promise<GroupsAddress> {
  const { add } = operation;
  const paired = operation.key === "pair";
  const start = await starter(operation, scope.task);
  const groups = new GroupsWriter(scope);
  let index = new KeyIndex();
  let combiners: unknown[] = [];
  let firsts: number[] = [];
  let base = 0;
  const send = async (): Promise<void> => {
    for (const [slot, key] of index.keys.entries()) {
      buckets.at(bucketOf(key, partitions)).add(key, [combiners[slot], firsts[slot]], scope.partition, base + slot);
    }
    await buckets.flush();
    base += index.keys.length;
    [index, combiners, firsts] = [new KeyIndex(), [], []];
  };
  for await (const { values, first } of inputs) {
    const numbers = new Int32Array(values.length);
    for (let i = 0; i < values.length; i++) {
      try {
        const pair = paired ? asPair(values[i]) : undefined;
        const slot = index.slotOf(pair ? pair[0] : values[i]);
        numbers[i] = base + slot;
        const value = pair ? pair[1] : null;
        const known = firsts[slot] !== undefined;
        if (known && add === undefined) continue;
        const combined = known && add ? add(combiners[slot], value) : start(value);
        combiners[slot] = combined instanceof Promise ? await combined : combined;
        if (!known) firsts[slot] = first + i;
      } catch (error) {
        scope.failOn(error, values[i], first + i);
        if (scope.halted) break;
      }
    }
    await groups.add(numbers);
    if (firsts.length > MAX_COMBINERS || first - (firsts[0] ?? first) > MAX_COMBINED) await send();
  }
  if (scope.whole) await send();
  return groups.finish();
}

async function starter({ start, add }: CombineOperation, task: TaskScope): Promise<StepFunction> {
  if (start.kind === "function") return start.fn;
  if (start.kind === "value" || add === undefined) return (value) => value;
  const zero = await copier(start.zero, task.contents);
  return (value) => add(zero(), value);
}

class GroupsWriter {
  private readonly scope: StepScope;
  private readonly pages = new PageWriter();
  private chunks = 0;
  private first = 0;

  constructor(scope: StepScope) {
    this.scope = scope;
  }

  async add(numbers: Int32Array): Promise<void> {
    if (this.scope.step.recorded === "nothing") return;
    writeIntegers(this.pages.body, numbers);
    this.pages.endPage(numbers.length);
    if (this.pages.body.length >= GROUPS_CHUNK) await this.flush();
  }

  async finish(): Promise<GroupsAddress> {
    if (this.pages.count > 0) await this.flush();
    return { partition: this.scope.partition, attempt: this.scope.task.attempt, chunks: this.chunks };
  }

  private flush(): Promise<void> {
    const { partition, step, task } = this.scope;
    const place = { step: step.id, partition, attempt: task.attempt, sequence: this.chunks++, first: this.first };
    this.first += this.pages.count;
    return task.host.report([{ kind: "chunk", holds: "groups", ...place, bytes: this.pages.finish() }]);
  }
}

/** The second pass of a sort. Equal keys go to one partition, so the sort stays stable. */
export async function dealRanges(from: BlockAddress, sink: Sink & { kind: "ranges" }, task: TaskScope): Promise<void> {
  const { contents, host } = task;
  const bounds = decodeValue(sink.bounds, contents) as unknown[];
  const order = ordering(sink.ascending);
  const buckets = new Buckets(contents, host.write);
  for await (const block of host.read(from)) {
    const rows = Rows.decode(block, contents);
    for (let i = 0; i < rows.length; i++) {
      let low = 0;
      for (let high = bounds.length; low < high; ) {
        const middle = (low + high) >>> 1;
        if (order(rows.keys[i], bounds[middle]) < 0) high = middle;
        else low = middle + 1;
      }
      buckets.at(low).addFrom(rows, i);
    }
    await buckets.flushIfFull();
  }
  await buckets.flush();
}
