import type { Edges } from "../../codec/lineage-chunk.ts";
import type { Operation } from "../../dataset/plan.ts";
import type { SourceBatch } from "../../sources/source.ts";
import { copyOf } from "../copies.ts";
import { readShuffle } from "../shuffle/read-shuffle.ts";
import type { Feed } from "../stage.ts";
import { BATCH, type Batch, readKept, type StepScope } from "../task/scope.ts";

type Of<Kind> = Extract<Feed, { kind: Kind }>;

/** The first step of a stage, when it does more than go through its parent's same partition. */
export function head(operation: Operation, feed: Feed, scope: StepScope): AsyncIterable<Batch> {
  switch (feed.kind) {
    case "given":
      return given(feed, scope);
    case "splits":
      return records(feed, operation);
    case "concatenate":
      if (operation.kind === "merge") {
        return loaded(async () => (await import("./merge-groups.ts")).mergeGroups(operation, feed, scope));
      }
      if (operation.kind === "table") {
        return loaded(async () => (await import("./to-file-group.ts")).toFileGroup(operation, feed.parts, scope));
      }
      return concatenated(feed, scope);
    case "zip":
      return zipped(feed, scope);
    case "cartesian":
      return crossed(feed, scope);
    case "shuffle":
      return readShuffle(operation, feed.sides, scope);
    default:
      throw new Error(`A step of kind ${operation.kind} cannot be fed by ${feed.kind}.`);
  }
}

/** For an operator whose module is loaded only when it is used. */
export async function* loaded(start: () => Promise<AsyncIterable<Batch>>): AsyncGenerator<Batch> {
  yield* await start();
}

export function linesOf({ values, lines }: SourceBatch, input: number): Edges & { kind: "lines" } {
  if (typeof lines === "number") return { kind: "lines", input, first: lines };
  return { kind: "lines", input, first: lines[0], offsets: Int32Array.from(values, (_, i) => lines[i] - lines[0]) };
}

async function* given({ from }: Of<"given">, scope: StepScope): AsyncGenerator<Batch> {
  for await (const { values } of readKept(from, scope.task)) yield { values: values as unknown[], edges: [] };
}

async function* records({ splits, limit }: Of<"splits">, operation: Operation): AsyncGenerator<Batch> {
  const { readSplit } = await import("../../sources/read-split.ts");
  const schema = operation.kind === "read" ? operation.schema : undefined;
  let left = limit ?? Infinity;
  for (const split of splits) {
    for await (const read of readSplit(split)) {
      const batch = read.values.length > left ? { ...read, values: read.values.slice(0, left), utf8: undefined } : read;
      const values = schema
        ? (await import("../../sources/apply-schema.ts")).applySchema(schema, batch, split.path)
        : batch.values;
      const text = schema ? {} : { utf8: batch.utf8, delimiter: batch.delimiter };
      yield { values, ...text, edges: [linesOf(batch, split.input)] };
      left -= values.length;
      if (left === 0) return;
    }
  }
}

async function* concatenated({ parts }: Of<"concatenate">, scope: StepScope): AsyncGenerator<Batch> {
  for (const part of parts) {
    for await (const { values, first } of readKept(part, scope.task)) {
      yield {
        values: values as unknown[],
        edges: [{ kind: "same", parent: part.parent, partition: part.partition, first }],
      };
    }
  }
}

async function* zipped({ left, right, skip }: Of<"zip">, scope: StepScope): AsyncGenerator<Batch> {
  const partners = (async function* () {
    for (const part of right) for await (const input of readKept(part, scope.task)) yield { ...input, part };
  })();
  let partner = await partners.next();
  let used = skip;
  for await (const { values, first } of readKept(left, scope.task)) {
    for (let at = 0; at < values.length; ) {
      while (!partner.done && used >= partner.value.values.length) {
        used -= partner.value.values.length;
        partner = await partners.next();
      }
      if (partner.done) throw new Error("The second dataset of a zip ended before the first.");
      const other = partner.value;
      const count = Math.min(values.length - at, other.values.length - used);
      yield {
        values: Array.from({ length: count }, (_, i) => [values[at + i], other.values[used + i]]),
        edges: [
          { kind: "same", parent: 0, partition: left.partition, first: first + at },
          { kind: "same", parent: 1, partition: other.part.partition, first: other.first + used },
        ],
      };
      at += count;
      used += count;
    }
  }
}

async function* crossed({ left, right }: Of<"cartesian">, scope: StepScope): AsyncGenerator<Batch> {
  const others: unknown[] = [];
  for await (const { values } of readKept(right, scope.task)) for (const value of values) others.push(value);
  for await (const { values, first } of readKept(left, scope.task)) {
    const total = values.length * others.length;
    for (let start = 0; start < total; start += BATCH) {
      const size = Math.min(BATCH, total - start);
      const lefts = Int32Array.from({ length: size }, (_, i) => first + Math.floor((start + i) / others.length));
      const rights = Int32Array.from({ length: size }, (_, i) => (start + i) % others.length);
      yield {
        values: Array.from(lefts, (ordinal, i) =>
          copyOf([values[ordinal - first], others[rights[i]]], scope.task.contents),
        ),
        edges: [lefts, rights].map((ordinals, parent) => ({
          ...({ kind: "listed", parent, grouped: false, ordinals } as const),
          counts: new Int32Array(size).fill(1),
          partitions: new Int32Array(size).fill([left, right][parent].partition),
        })),
      };
    }
  }
}
