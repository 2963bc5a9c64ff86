import { preview, toJson } from "../../codec/json.ts";
import type { NarrowOperation } from "../../dataset/plan.ts";
import type { Batch, Inputs, StepScope } from "../task/scope.ts";
import type { Tally } from "../task/tally.ts";
import { inBatches } from "./elementwise.ts";

type Of<Kind> = Extract<NarrowOperation, { kind: Kind }>;

/** The steps whose function sees many elements at once. Each output derives from all that it saw. */
export async function* mapPartition(
  { fn }: Of<"mapPartitions">,
  inputs: Inputs,
  scope: StepScope,
): AsyncGenerator<Batch> {
  const all = await wholePartition(inputs, scope);
  if (all === undefined) return;
  const count = all.length;
  try {
    for await (const values of inBatches(fn ? await fn(all, scope.partition) : [all]))
      yield fromAll(values, 0, count, scope);
  } catch (error) {
    scope.fail(error, { subject: `partition ${scope.partition}` });
  }
}

export async function* pipe(operation: Of<"pipe">, inputs: Inputs, scope: StepScope): AsyncGenerator<Batch> {
  const all = await wholePartition(inputs, scope);
  if (all === undefined) return;
  const lines = await (await import("./pipe.ts")).pipeLines(operation, all.map(lineOf), scope);
  if (lines === undefined) return scope.cutShort();
  for await (const values of inBatches(lines)) yield fromAll(values, 0, all.length, scope);
}

/** An element as a line of text: a string as it is, anything else as JSON. */
export function lineOf(element: unknown): string {
  const json = toJson(element);
  return typeof json === "string" ? json : JSON.stringify(json);
}

export async function* transform(
  operation: Of<"transform">,
  inputs: Inputs,
  scope: StepScope,
  tally: Tally,
): AsyncGenerator<Batch> {
  let first = 0;
  for await (const batch of regrouped(inputs, operation.batchSize)) {
    if (scope.halted) return scope.cutShort();
    try {
      const running = await scope.task.transformers.use(scope.step.id, operation.transformer, operation.params, tally);
      const { results, errors } = checkedOutput(await running.transformer.transform(batch.slice()));
      if (running.tally !== tally) tally.takeOver(running.tally);
      const values = Array.from(results, (result) => [true, result]);
      yield fromAll(values, first, batch.length, scope);
      yield errorRecords([...errors], batch, first, scope);
    } catch (error) {
      scope.failOn(error, batch[0], first);
    }
    first += batch.length;
  }
}

function checkedOutput(output: unknown): { results: Iterable<unknown>; errors: Iterable<unknown> } {
  if (typeof output !== "object" || output === null || !("results" in output || "errors" in output)) {
    throw new TypeError(`transform must return { results, errors }, and it returned ${preview(output, 80)}.`);
  }
  const { results = [], errors = [] } = output as { results?: Iterable<unknown>; errors?: Iterable<unknown> };
  return { results, errors };
}

/** An error that names one of the batch's own records derives from that record. Any other derives from the batch. */
function errorRecords(errors: unknown[], batch: unknown[], first: number, scope: StepScope): Batch {
  const everything = batch.map((_, at) => first + at);
  const places = new Map<unknown, number[]>();
  if (errors.length > 0) {
    for (const [at, record] of batch.entries()) places.set(record, [...(places.get(record) ?? []), first + at]);
  }
  const sources = errors.map((error) => places.get((error as { record?: unknown } | null)?.record) ?? everything);
  const ordinals = Int32Array.from(sources.flat());
  const counts = Int32Array.from(sources, (source) => source.length);
  const partitions = new Int32Array(ordinals.length).fill(scope.partition);
  return {
    values: errors.map((error) => [false, error]),
    edges: [{ kind: "listed", parent: 0, grouped: false, counts, partitions, ordinals }],
  };
}

async function* regrouped(inputs: Inputs, size: number): AsyncGenerator<unknown[]> {
  let batch: unknown[] = [];
  for await (const { values } of inputs) {
    for (const value of values) {
      if (batch.push(value) < size) continue;
      yield batch;
      batch = [];
    }
  }
  if (batch.length > 0) yield batch;
}

/** Gives nothing if a part of the partition is missing, since the function's answer would then be wrong. */
async function wholePartition(inputs: Inputs, scope: StepScope): Promise<unknown[] | undefined> {
  const all: unknown[] = [];
  for await (const { values } of inputs) for (const value of values) all.push(value);
  if (scope.whole && !scope.halted) return all;
  scope.cutShort();
  return undefined;
}

function fromAll(values: unknown[], first: number, count: number, scope: StepScope): Batch {
  return { values, edges: [{ kind: "all", parent: 0, partition: scope.partition, first, count }] };
}
