import { preview } from "../../codec/json.ts";
import type { NarrowOperation, StepFunction } from "../../dataset/plan.ts";
import { copyOf } from "../copies.ts";
import { asPair, mix } from "../keys.ts";
import { BATCH, type Batch, type Input, type Inputs, type StepScope } from "../task/scope.ts";

type Elementwise = Exclude<NarrowOperation, { kind: "transform" | "mapPartitions" | "pipe" | "program" }>;

/** The steps that look at one element at a time. Three loops serve them all. */
export function elementwise(operation: Elementwise, inputs: Inputs, scope: StepScope): AsyncIterable<Batch> {
  switch (operation.kind) {
    case "map":
      return mapping(inputs, mapper(operation.form, operation.fn), scope);
    case "part":
      return mapping(inputs, (element) => asPair(element)[operation.index], scope);
    case "index": {
      const { feed } = scope.task.task;
      let next = feed.kind === "parent" ? feed.offset : 0;
      return mapping(inputs, (element) => [element, next++], scope);
    }
    case "attempt":
      return mapping(inputs, attempting(operation.fn), scope);
    case "filter":
      return filtering(inputs, operation.fn, scope);
    case "flatMap":
      return expanding(inputs, operation.form === "flatMap" ? operation.fn : expandValues(operation.fn, scope), scope);
    case "sample":
      return expanding(inputs, sampler(operation, scope), scope);
    case "outcomes":
      return expanding(inputs, (both) => (asPair(both)[0] === operation.succeeded ? [asPair(both)[1]] : []), scope);
  }
}

async function* mapping(inputs: Inputs, fn: StepFunction, scope: StepScope): AsyncGenerator<Batch> {
  for await (const input of inputs) {
    const { values } = input;
    const outputs = new Array<unknown>(values.length);
    let made = 0;
    let counts: Int32Array | undefined;
    for (let i = 0; i < values.length; i++) {
      try {
        const output = fn(values[i]);
        outputs[made] = output instanceof Promise ? await output : output;
        made++;
      } catch (error) {
        counts ??= new Int32Array(values.length).fill(1);
        counts[i] = 0;
        scope.failOn(error, values[i], input.first + i);
        if (!scope.halted) continue;
        counts.fill(0, i);
        break;
      }
    }
    outputs.length = made;
    yield batchOf(outputs, input, 0, counts, scope);
  }
}

async function* filtering(inputs: Inputs, fn: StepFunction, scope: StepScope): AsyncGenerator<Batch> {
  for await (const input of inputs) {
    const { values } = input;
    const outputs: unknown[] = [];
    const counts = new Int32Array(values.length);
    for (let i = 0; i < values.length; i++) {
      try {
        const verdict = fn(values[i]);
        if (!(verdict instanceof Promise ? await verdict : verdict)) continue;
        outputs.push(values[i]);
        counts[i] = 1;
      } catch (error) {
        scope.failOn(error, values[i], input.first + i);
        if (scope.halted) break;
      }
    }
    yield batchOf(outputs, input, 0, counts, scope);
  }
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
    for (let i = 0; i < values.length; i++) {
      try {
        const given = fn(values[i]);
        const many = given instanceof Promise ? await given : given;
        if (Array.isArray(many) && many.length <= BATCH) {
          for (let at = 0; at < many.length; at++) outputs.push(many[at]);
          counts[i] = many.length;
          if (outputs.length >= 2 * BATCH) yield close(i);
          continue;
        }
        for await (const some of inBatches(many)) {
          for (const output of some) outputs.push(output);
          counts[i] += some.length;
          if (outputs.length < BATCH) continue;
          yield close(i);
          if (scope.halted) return scope.cutShort();
        }
      } catch (error) {
        outputs.length -= counts[i];
        counts[i] = 0;
        scope.failOn(error, values[i], input.first + i);
        if (scope.halted) break;
      }
    }
    yield close(values.length - 1);
  }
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

function attempting(fn: StepFunction): StepFunction {
  const failed = (record: unknown, error: unknown): unknown => [
    false,
    { record, message: error instanceof Error ? error.message : String(error) },
  ];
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
  { withReplacement, fraction, seed }: NarrowOperation & { kind: "sample" },
  { partition, task }: StepScope,
): StepFunction {
  let state = mix(mix(seed | 0) ^ mix(Math.floor(seed / 2 ** 32) + 1) ^ mix(~partition));
  const random = (): number => {
    state = (state + 0x9e3779b9) | 0;
    return (mix(state) >>> 0) / 2 ** 32;
  };
  if (!withReplacement) return (element) => (random() < fraction ? [element] : []);
  const wait = (): number => -Math.log(1 - random());
  return (element) => {
    // The number of arrivals of a Poisson process within the time `fraction`.
    const copies: unknown[] = [];
    for (let time = wait(); time < fraction; time += wait()) copies.push(copyOf(element, task.contents));
    return copies;
  };
}
