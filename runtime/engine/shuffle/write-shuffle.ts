import { writeIntegers } from "../../codec/integers.ts";
import { PageWriter } from "../../codec/pages.ts";
import { decodeValue } from "../../codec/single-value.ts";
import type { CombineOperation, ShuffleOperation, StepFunction } from "../../dataset/plan.ts";
import type { GroupsAddress } from "../../model/records.ts";
import { copier } from "../copies.ts";
import { asPair, bucketOf, keyOf } from "../keys.ts";
import { type Cursor, eachInput, type Waiting } from "../operators/each-input.ts";
import { ordering } from "../order.ts";
import type { BlockAddress, Sink } from "../stage.ts";
import type { Input, Inputs, StepScope, TaskScope } from "../task/scope.ts";
import { Combiners } from "./combiners.ts";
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
  const ofPairKey = operation.kind === "sort" && operation.ofPairKey;
  const grouping = operation.kind === "group";
  // A pair's value is enough to rebuild it, and nothing is needed of what is only subtracted.
  const carried = !grouping || typeof where === "function" ? "element" : where === "pair" ? "value" : "nothing";
  const bare = carried === "nothing" || (grouping && operation.output === "subtract" && side === 1);
  const sample: KeySample = { keys: [], weight: 1 };
  const send = (key: unknown, element: unknown, ordinal: number): void => {
    const channel = grouping ? bucketOf(key, partitions) : where ? 0 : (partition + ordinal) % partitions;
    const value = bare ? null : carried === "value" ? asPair(element)[1] : element;
    buckets.at(channel).add(key, value, partition, ordinal);
    if (operation.kind === "sort" && ordinal % sample.weight === 0) addToSample(sample, key);
  };
  const sendLater = async (key: Promise<unknown>, element: unknown, ordinal: number): Promise<void> =>
    send(await key, element, ordinal);
  const sendFrom = (cursor: Cursor, { values, first }: Input): Waiting => {
    for (let i = cursor.at; i < values.length; cursor.at = ++i) {
      const key = where === undefined ? null : keyOf(where, ofPairKey ? asPair(values[i])[0] : values[i]);
      if (key instanceof Promise) return sendLater(key, values[i], first + i);
      send(key, values[i], first + i);
    }
    return undefined;
  };
  for await (const input of inputs) {
    await eachInput(input, scope, (cursor) => sendFrom(cursor, input), { step: scope.step.parents[side] });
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
  const how = { paired: operation.key === "pair", start: await starter(operation, scope.task), add: operation.add };
  const groups = new GroupsWriter(scope);
  let held = new Combiners(how, 0);
  const send = async (): Promise<void> => {
    const { index, totals, firsts, base } = held;
    held = new Combiners(how, base + totals.length);
    // After a failure nothing of the partition is read.
    if (!scope.whole) return;
    index.keys.forEach((key, slot) => {
      buckets.at(bucketOf(key, partitions)).add(key, [totals[slot], firsts[slot]], scope.partition, base + slot);
    });
    await buckets.flush();
  };
  for await (const input of inputs) {
    const numbers = new Int32Array(input.values.length);
    const slots = held.slotsOf(input);
    await eachInput(input, scope, (cursor) => held.addFrom(cursor, input, slots, numbers));
    await groups.add(numbers);
    if (held.totals.length > MAX_COMBINERS || input.first - (held.firsts[0] ?? input.first) > MAX_COMBINED)
      await send();
  }
  await send();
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
