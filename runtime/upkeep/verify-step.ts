import { sum } from "../codec/assemble.ts";
import { type Edges, readEdges, readGroupNumbers } from "../codec/lineage-chunk.ts";
import { isIntact, type Page } from "../codec/pages.ts";
import { PARTIAL_ACTIONS } from "../model/partial-actions.ts";
import type { PartitionRecord, StepRecord } from "../model/records.ts";
import { type ChunkPlace, chunksOf, planKey, type RunReader } from "../provenance/run-reader.ts";
import type { Readers } from "../query/readers.ts";

/** How many places of a partition an edge may point at. */
type Sizes = (partition: number) => number;

/** Decodes every chunk of a step, and follows every edge one step back. */
export async function* stepProblems(readers: Readers, reader: RunReader, step: StepRecord): AsyncGenerator<string> {
  const partitions = await reader.partitions(step.id);
  const complete = partitions.filter((partition) => partition.complete).length;
  if (complete < step.partitions && (await wasReadWhole(reader, step))) {
    yield `Only ${complete} of its ${step.partitions} partitions are recorded.`;
  }
  const plan = await reader.store.chunk(planKey(step.runId, step.id));
  if (plan !== undefined && !isIntact(plan)) yield "Its stored functions are damaged.";
  yield* attempt("Its tasks", async () => void (await reader.store.tasks(step.runId, step.id)));
  const parents = await Promise.all(step.parents.map((id) => sizesOf(reader, reader.step(id).id)));
  if (step.origin) {
    const earlier = await sizesOf(await readers.run(step.origin.runId), step.origin.step);
    const lacking = partitions.find(({ partition, count }) => count > earlier(partition));
    if (lacking) yield `Run ${step.origin.runId} lacks elements that partition ${lacking.partition} read.`;
  }
  const groups = new Map<number, number>();
  for (const address of partitions.find((partition) => partition.groups)?.groups ?? []) {
    yield* attempt(`The groups of input partition ${address.partition}`, async () => {
      groups.set(address.partition, Infinity);
      let [inputs, highest] = [0, -1];
      for await (const page of reader.groups(step.id, address)) {
        for (const number of readGroupNumbers(page)) highest = Math.max(highest, number);
        inputs += page.count;
      }
      if (inputs > parents[0](address.partition)) throw new Error("They name inputs that do not exist.");
      groups.set(address.partition, highest + 1);
    });
  }
  for (const partition of partitions) {
    yield* partitionProblems(readers, reader, step, partition, { parents, groups: (at) => groups.get(at) ?? 0 });
  }
}

async function* partitionProblems(
  { contents }: Readers,
  reader: RunReader,
  step: StepRecord,
  partition: PartitionRecord,
  targets: { parents: Sizes[]; groups: Sizes },
): AsyncGenerator<string> {
  if (sum(Int32Array.from(partition.chunks)) !== partition.count) {
    yield `Partition ${partition.partition} counts ${partition.count} elements, and its chunks another number.`;
  }
  for (const chunk of chunksOf(partition)) {
    const place = `partition ${partition.partition}, chunk ${chunk.sequence}`;
    for (const kind of step.ignored ? [] : step.fields ? (["values", "rows"] as const) : (["values"] as const)) {
      yield* attempt(`The ${kind} of ${place}`, async () => {
        const decoded = await reader[kind](chunk);
        checkCount(decoded.pages, chunk);
        for (const page of decoded.pages.keys()) decoded.values(page, contents);
      });
    }
    yield* attempt(`The lineage of ${place}`, async () => {
      const pages = await reader.lineage(chunk);
      checkCount(pages, chunk);
      for (const page of pages) {
        for (const edges of readEdges(page)) {
          if (!pointsAtElements(edges, page.count, step, targets))
            throw new Error("An edge points at an element that does not exist.");
        }
      }
    });
  }
}

async function wasReadWhole({ store, run }: RunReader, { id }: StepRecord): Promise<boolean> {
  const actions = run.status === "succeeded" && run.preview === undefined ? await store.actions(run.runId) : [];
  return actions.some(({ step, op, status }) => step === id && status === "succeeded" && !PARTIAL_ACTIONS.includes(op));
}

/** A run that goes on, or was killed, may have recorded an element before the parent's record caught up. */
async function sizesOf(reader: RunReader, step: number): Promise<Sizes> {
  const partitions = new Map((await reader.partitions(step)).map((each) => [each.partition, each]));
  const open = reader.run.status === "running" || reader.run.status === "crashed";
  return (number) => {
    const partition = partitions.get(number);
    return open && !partition?.complete ? Infinity : (partition?.count ?? 0);
  };
}

function pointsAtElements(
  edges: Edges,
  count: number,
  step: StepRecord,
  targets: { parents: Sizes[]; groups: Sizes },
): boolean {
  if (edges.kind === "lines") return edges.file !== undefined || edges.input < (step.inputs?.length ?? 0);
  const sizes = edges.kind === "listed" && edges.grouped ? targets.groups : targets.parents.at(edges.parent);
  if (sizes === undefined) return false;
  if (edges.kind === "listed") {
    return edges.ordinals.every((ordinal, at) => ordinal >= 0 && ordinal < sizes(edges.partitions[at]));
  }
  if (edges.kind === "fanOut" && sum(edges.counts) !== count) return false;
  const inputs = edges.kind === "same" ? count : edges.kind === "all" ? edges.count : edges.counts.length;
  return inputs === 0 || edges.first + inputs <= sizes(edges.partition);
}

function checkCount(pages: Page[], { count }: ChunkPlace): void {
  const found = pages.reduce((total, page) => total + page.count, 0);
  if (found !== count) throw new Error(`It holds ${found} elements in place of ${count}.`);
}

async function* attempt(subject: string, check: () => Promise<void>): AsyncGenerator<string> {
  try {
    await check();
  } catch (error) {
    const { message } = error as Error;
    yield `${subject}: ${message.startsWith("The store lacks") ? "The store lacks it, or a chunk that it needs." : message}`;
  }
}
