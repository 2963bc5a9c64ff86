import { isNarrow } from "../dataset/traits.ts";
import { InputError } from "../model/errors.ts";
import { getOrInsert } from "../model/maps.ts";
import type { RunReader } from "../provenance/run-reader.ts";
import { childrenOf, lineagePages, parentsOf } from "../query/edges.ts";
import { type Link, PageLinks } from "../query/links.ts";
import { Marks } from "../query/marks.ts";
import type { Readers, Selection } from "../query/readers.ts";
import type { Sandbox } from "./sandbox.ts";
import { loadClasses, loadWork, type StoredWork, type Unavailable } from "./stored-work.ts";

/** `marks` holds the elements that the step must give again, and `parents` those that it is given. */
export interface SliceStep extends Selection {
  plan: StoredWork | Unavailable | { kind: "stored" } | { kind: "earlier" };
  parents: Selection[];
}

/** The steps that made an element, each after those that it reads. */
export async function findSlice(readers: Readers, start: Selection, sandbox: Sandbox): Promise<SliceStep[]> {
  if (start.step.ignored) {
    throw new InputError(
      `The step "${start.step.name}" is marked ignoreIt, so no value was stored to compare with. Replay an element of a later step.`,
    );
  }
  const slice: SliceStep[] = [];
  const wanted = new Map([[start.step, start.marks]]);
  for (const reader of await laterRunsFirst(readers, start.reader)) {
    for (const step of reader.steps.toReversed()) {
      const marks = wanted.get(step);
      if (marks === undefined || marks.empty) continue;
      const found = await sliceStep(readers, { reader, step, marks }, sandbox);
      slice.push(found);
      for (const parent of found.parents) getOrInsert(wanted, parent.step, () => new Marks()).addAll(parent.marks);
    }
  }
  return slice.reverse();
}

async function laterRunsFirst(readers: Readers, last: RunReader): Promise<RunReader[]> {
  const seen = new Set<string>();
  const runs: RunReader[] = [];
  const visit = async (reader: RunReader): Promise<void> => {
    seen.add(reader.run.runId);
    for (const { origin } of reader.steps) {
      if (origin && !seen.has(origin.runId) && (await readers.store.run(origin.runId))) {
        await visit(await readers.run(origin.runId));
      }
    }
    runs.unshift(reader);
  };
  await visit(last);
  return runs;
}

async function sliceStep(readers: Readers, wanted: Selection, sandbox: Sandbox): Promise<SliceStep> {
  const { reader, step, marks } = wanted;
  if (step.origin && (await readers.store.run(step.origin.runId))) {
    const earlier = await readers.run(step.origin.runId);
    const parents = [{ reader: earlier, step: earlier.step(step.origin.step), marks }];
    return { ...wanted, plan: { kind: "earlier" }, parents };
  }
  if (step.parents.length === 0) {
    await loadClasses(reader, step, sandbox);
    const reason = "This source is marked ignoreIt, so the inputs were not stored.";
    return { ...wanted, plan: step.ignored ? { kind: "unavailable", reason } : { kind: "stored" }, parents: [] };
  }
  const plan = await loadWork(reader, step, sandbox);
  const inputs = await parentsOf(reader, step, marks);
  const parents = inputs.map((each, at) => ({ reader, step: reader.step(step.parents[at]), marks: each }));
  if (plan.kind === "unavailable" || !isNarrow(plan.operation)) return { ...wanted, plan, parents };
  if (plan.operation.kind === "transform") await widenToBatches(parents[0], plan.operation.batchSize);
  // All that the same inputs gave is checked too: one output more or less could change any later step.
  const outputs = await childrenOf(reader, step, [inputs[0], ...inputs.slice(1).map(() => new Marks())]);
  outputs.addAll(marks);
  if (plan.operation.kind === "mapPartitions" || plan.operation.kind === "pipe") {
    for (const number of marks.partitions()) {
      outputs.addRange(number, 0, (await reader.partition(step.id, number))?.count ?? 0);
    }
  }
  return { reader, step, marks: outputs, plan, parents };
}

/** An error of a transformer derives from one record, but the transformer saw that record's whole batch. */
async function widenToBatches({ reader, step, marks }: Selection, size: number): Promise<void> {
  for (const partition of marks.partitions()) {
    const count = (await reader.partition(step.id, partition))?.count ?? 0;
    for (const batch of new Set(Array.from(marks.ordinals(partition), (ordinal) => Math.floor(ordinal / size)))) {
      marks.addRange(partition, batch * size, Math.min(size, count - batch * size));
    }
  }
}

export interface Linked {
  partition: number;
  ordinal: number;
  links: Link[];
}

/** The marked elements of one partition in order, with their recorded links. */
export async function linkedElements({ reader, step, marks }: Selection, partition: number): Promise<Linked[]> {
  const record = await reader.partition(step.id, partition);
  const elements: Linked[] = [];
  for await (const page of lineagePages(reader, record, (first, count) => marks.anyIn(partition, first, count))) {
    const links = new PageLinks(page);
    for (const ordinal of marks.ordinals(partition, page.first, page.count)) {
      elements.push({ partition, ordinal, links: [...links.of(ordinal - page.first)] });
    }
  }
  return elements;
}
