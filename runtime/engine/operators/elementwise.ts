import { preview } from "../../codec/json.ts";
import type { NarrowOperation, Operation, StepFunction } from "../../dataset/plan.ts";
import { copyOf } from "../copies.ts";
import { asPair } from "../keys.ts";
import { seededRandom } from "../random.ts";
import { knownOf, recalling } from "../recall/by-element.ts";
import { portable } from "../task/encode-cause.ts";
import type { ElementWork } from "../task/flow-element.ts";
import { BATCH, type Batch, type Input, type Inputs, type StepScope } from "../task/scope.ts";
import type { Tally } from "../task/tally.ts";
import { type Cursor, eachInput, type Waiting } from "./each-input.ts";

type Elementwise = Exclude<
  NarrowOperation,
  { kind: "transform" | "mapPartitions" | "pipe" | "program" | "files" | "records" }
>;

/** The steps that look at one element at a time. Three loops serve them all. */
export function elementwise(
  operation: Elementwise,
  inputs: Inputs,
  scope: StepScope,
  tally: Tally,
): AsyncIterable<Batch> {
  switch (operation.kind) {
    case "map": {
      const fn = recalling(mapper(operation.form, operation.fn), ([output]) => output, scope, tally);
      return mapping(inputs, fn, scope);
    }
    case "part":
      return mapping(inputs, (element) => asPair(element)[operation.index], scope);
    case "index": {
      const { feed } = scope.task;
      let next = feed.kind === "parent" ? feed.offset : 0;
      return mapping(inputs, (element) => [element, next++], scope);
    }
    case "attempt":
      return mapping(inputs, attempting(operation), scope);
    case "filter":
      // The function may have changed an input that it kept, so a known output stands in for more than a verdict.
      return knownOf(scope)
        ? expanding(inputs, recalling(keeper(operation.fn), asGiven, scope, tally), scope)
        : filtering(inputs, recalling(operation.fn, asGiven, scope, tally), scope);
    case "flatMap":
      return expanding(inputs, recalling(expander(operation, scope), asGiven, scope, tally), scope);
    case "sample":
      return expanding(inputs, sampler(operation, scope), scope);
    case "outcomes":
      return expanding(inputs, chooser(operation.succeeded), scope);
  }
}

/** The same steps on the outputs of programs, which come one by one and in any order. */
export function oneAtATime(operation: Operation, scope: StepScope): ElementWork {
  const outputsOf = outputsFunction(operation, scope);
  const gate = scope.gate(1);
  return async ({ value }) => {
    const leave = await gate();
    try {
      if (scope.halted) return undefined;
      const values: unknown[] = [];
      await scope.time.beside(async () => {
        for await (const some of inBatches(await outputsOf(value))) for (const output of some) values.push(output);
      });
      const counts = values.length === 1 ? undefined : Int32Array.of(values.length);
      return { values, batch: (first) => batchOf(values, { values: [value], first }, 0, counts, scope) };
    } finally {
      leave();
    }
  };
}

function outputsFunction(operation: Operation, scope: StepScope): StepFunction {
  const one =
    (fn: StepFunction): StepFunction =>
    async (element) => [await fn(element)];
  switch (operation.kind) {
    case "map":
      return one(mapper(operation.form, operation.fn));
    case "part":
      return (element) => [asPair(element)[operation.index]];
    case "attempt":
      return one(attempting(operation));
    case "filter":
      return keeper(operation.fn);
    case "flatMap":
      return expander(operation, scope);
    case "outcomes":
      return chooser(operation.succeeded);
    default:
      throw new Error(`A step of kind ${operation.kind} cannot flow.`);
  }
}

function expander({ form, fn }: Operation & { kind: "flatMap" }, scope: StepScope): StepFunction {
  return form === "flatMap" ? fn : expandValues(fn, scope);
}

function keeper(fn: StepFunction): StepFunction {
  return (element) => {
    const verdict = fn(element);
    if (verdict instanceof Promise) return verdict.then((settled) => (settled ? [element] : []));
    return verdict ? [element] : [];
  };
}

function asGiven(outputs: unknown[]): unknown[] {
  return outputs;
}

function chooser(succeeded: boolean): StepFunction {
  return (both) => (asPair(both)[0] === succeeded ? [asPair(both)[1]] : []);
}

async function* mapping(inputs: Inputs, fn: StepFunction, scope: StepScope): AsyncGenerator<Batch> {
  for await (const input of inputs) {
    const outputs = new Array<unknown>(input.values.length);
    let counts: Int32Array | undefined;
    const skip = (at: number): void => {
      counts ??= new Int32Array(outputs.length).fill(1);
      counts[at] = 0;
    };
    await eachInput(input, scope, (cursor) => mapFrom(cursor, input.values, fn, outputs), { skip });
    yield batchOf(counts ? outputs.filter((_, at) => counts?.[at]) : outputs, input, 0, counts, scope);
  }
}

function mapFrom(cursor: Cursor, values: readonly unknown[], fn: StepFunction, outputs: unknown[]): Waiting {
  for (let i = cursor.at; i < values.length; cursor.at = ++i) {
    const output = fn(values[i]);
    if (output instanceof Promise) return output.then(storeIn(outputs, i));
    outputs[i] = output;
  }
  return undefined;
}

function storeIn(outputs: unknown[], at: number): (value: unknown) => void {
  return (value) => {
    outputs[at] = value;
  };
}

async function* filtering(inputs: Inputs, fn: StepFunction, scope: StepScope): AsyncGenerator<Batch> {
  for await (const input of inputs) {
    const verdicts = new Array<unknown>(input.values.length);
    await eachInput(input, scope, (cursor) => mapFrom(cursor, input.values, fn, verdicts));
    const counts = new Int32Array(verdicts.length);
    const batch = batchOf(chosen(input.values, verdicts, counts), input, 0, counts, scope);
    yield { ...batch, unchanged: scope.step.copiesInputs === false };
  }
}

function chosen(values: readonly unknown[], verdicts: unknown[], counts: Int32Array): unknown[] {
  const outputs: unknown[] = [];
  for (let i = 0; i < values.length; i++) {
    if (!verdicts[i]) continue;
    outputs.push(values[i]);
    counts[i] = 1;
  }
  return outputs;
}

/** One input may give millions of outputs, so a batch can end in the middle of them. */
async function* expanding(inputs: Inputs, fn: StepFunction, scope: StepScope): AsyncGenerator<Batch> {
  for await (const input of inputs) {
    const { values } = input;
    const counts = new Int32Array(values.length);
    let outputs: unknown[] = [];
    let start = 0;
    const close = (last: number): Batch => {
      const batch = batchOf(outputs, input, start, counts.slice(start, last + 1), scope);
      outputs = [];
      counts[last] = 0;
      start = last;
      return batch;
    };
    for (const cursor = { at: 0 }; cursor.at < values.length; cursor.at++) {
      try {
        const given = expandFrom(cursor, values, fn, outputs, counts);
        if (cursor.at === values.length) break;
        for await (const some of inBatches(await given)) {
          for (const output of some) outputs.push(output);
          counts[cursor.at] += some.length;
          if (outputs.length < BATCH) continue;
          yield close(cursor.at);
          if (scope.halted) return scope.cutShort();
        }
      } catch (error) {
        outputs.length -= counts[cursor.at];
        counts[cursor.at] = 0;
        scope.failOn(error, values[cursor.at], input.first + cursor.at);
        if (scope.halted) break;
      }
    }
    yield close(values.length - 1);
  }
}

/** The hot loop, for lists that fit in the batch. It stops at anything else that the function gives, and returns it. */
function expandFrom(
  cursor: Cursor,
  values: readonly unknown[],
  fn: StepFunction,
  outputs: unknown[],
  counts: Int32Array,
): unknown {
  for (let i = cursor.at; i < values.length; cursor.at = ++i) {
    const many = fn(values[i]);
    if (!Array.isArray(many) || outputs.length + many.length > 2 * BATCH) return many;
    for (let at = 0; at < many.length; at++) outputs.push(many[at]);
    counts[i] = many.length;
  }
  return undefined;
}

/** Reads what a function returned as many elements. */
export async function* inBatches(many: unknown): AsyncGenerator<unknown[]> {
  let some: unknown[] = [];
  if (typeof many === "object" && many !== null && Symbol.iterator in many) {
    for (const item of many as Iterable<unknown>) {
      if (some.push(item) < BATCH) continue;
      yield some;
      some = [];
    }
  } else if (typeof many === "object" && many !== null && Symbol.asyncIterator in many) {
    for await (const item of many as AsyncIterable<unknown>) {
      if (some.push(item) < BATCH) continue;
      yield some;
      some = [];
    }
  } else {
    throw new TypeError(`The function must return a list or another iterable, and it returned ${preview(many, 80)}.`);
  }
  yield some;
}

function batchOf(
  values: unknown[],
  from: Input,
  skip: number,
  counts: Int32Array | undefined,
  scope: StepScope,
): Batch {
  const start = { parent: 0, partition: scope.partition, first: from.first + skip };
  return { values, from, edges: [counts ? { kind: "fanOut", ...start, counts } : { kind: "same", ...start }] };
}

function mapper(form: "map" | "keyBy" | "mapValues", fn: StepFunction): StepFunction {
  if (form === "map") return fn;
  if (form === "keyBy") {
    return (element) => {
      const key = fn(element);
      return key instanceof Promise ? key.then((settled) => [settled, element]) : [key, element];
    };
  }
  return (element) => {
    const pair = asPair(element);
    const value = fn(pair[1]);
    return value instanceof Promise ? value.then((settled) => [pair[0], settled]) : [pair[0], value];
  };
}

function expandValues(fn: StepFunction, { task }: StepScope): StepFunction {
  return (element) => {
    const [key, value] = asPair(element);
    const many = fn(value);
    if (Array.isArray(many)) return many.map((item) => [copyOf(key, task.contents), item]);
    return (async function* () {
      for await (const some of inBatches(await many)) for (const item of some) yield [copyOf(key, task.contents), item];
    })();
  };
}

function attempting({ fn, keepError }: Operation & { kind: "attempt" }): StepFunction {
  const failed = (record: unknown, error: unknown): unknown => {
    const message = error instanceof Error ? error.message : String(error);
    return [false, keepError ? { record, message, error: portable(error) } : { record, message }];
  };
  return (record) => {
    try {
      const result = fn(record);
      if (!(result instanceof Promise)) return [true, result];
      return result.then(
        (settled) => [true, settled],
        (error) => failed(record, error),
      );
    } catch (error) {
      return failed(record, error);
    }
  };
}

/** The same seed and partition always give the same choices. */
function sampler(
  { withReplacement, fraction, seed, from = 0 }: NarrowOperation & { kind: "sample" },
  { partition, task }: StepScope,
): StepFunction {
  const random = seededRandom(seed, partition);
  if (!withReplacement) {
    return (element) => {
      const draw = random();
      return draw >= from && draw < fraction ? [element] : [];
    };
  }
  const wait = (): number => -Math.log(1 - random());
  return (element) => {
    // The number of arrivals of a Poisson process within the time `fraction`.
    const copies: unknown[] = [];
    for (let time = wait(); time < fraction; time += wait()) copies.push(copyOf(element, task.contents));
    return copies;
  };
}
