import { createHash } from "node:crypto";
import { prototypeOf } from "../../codec/classes.ts";
import type { Column } from "../../codec/column.ts";
import { shred } from "../../codec/shred.ts";
import { ValueChunkWriter } from "../../codec/value-chunk-writer.ts";
import type { Given } from "../../dataset/plan.ts";
import type { FileGroup } from "../../files/file-group.ts";
import type { StepRecord } from "../../model/records.ts";
import { encodeFrame, readFrames } from "../frames.ts";
import { KEPT, type KeptPartition } from "../stage.ts";
import type { Run } from "./run.ts";
import type { StepState } from "./step-state.ts";

export interface PreparedSource extends Pick<StepRecord, "partitions" | "inputs" | "origin"> {
  source: StepState["source"];
  /** What, beside the files' bytes, decides the elements. */
  options: unknown;
}

const PAGE = 1024;

/** Finds a source's inputs, or takes a snapshot of the values that the script gave. */
export async function prepareSource(given: Given, step: number, run: Run): Promise<PreparedSource> {
  const { parallelism } = run.setting;
  switch (given.kind) {
    case "files": {
      const { planSource } = await import("../../sources/plan-source.ts");
      const plan = await planSource(given.source, { parallelism, cwd: process.cwd() });
      const partitions = run.preview === undefined ? plan.partitions : [plan.partitions.flat()];
      const { pattern: _, ...options } = given.source;
      return { partitions: partitions.length, inputs: plan.inputs, source: { kind: "splits", partitions }, options };
    }
    case "values": {
      const values = given.values.slice(0, run.preview);
      const count = given.partitions ?? Math.max(1, Math.min(parallelism, values.length));
      const bound = (partition: number): number => Math.floor((partition * values.length) / count);
      return snapshot(
        Array.from({ length: count }, (_, at) => values.slice(bound(at), bound(at + 1))),
        step,
        run,
      );
    }
    case "groups": {
      const { loadTemplates } = await import("../../files/load-templates.ts");
      const loaded = await loadTemplates(given.templates.slice(0, run.preview), run.contents);
      const inputs = loaded.inputs.flatMap((files, partition) => files.map((file) => ({ ...file, partition })));
      // A partition for each group lets programs of unequal length share the cores evenly.
      const partitions = loaded.groups.length === 0 ? [[]] : loaded.groups.map((group) => [group]);
      return { ...(await snapshot(partitions, step, run)), inputs, options: undefined };
    }
    case "recorded":
      return recorded(given, step, run);
  }
}

async function recorded(given: Given & { kind: "recorded" }, step: number, run: Run): Promise<PreparedSource> {
  const earlier = await run.ledger.recorded(given.run, given.step);
  const origin = { runId: earlier.step.runId, step: earlier.step.id };
  if (run.preview !== undefined) {
    const partitions = earlier.partitions.map((): unknown[] => []);
    let left = run.preview;
    for (const [at, partition] of earlier.partitions.entries()) {
      for await (const values of readFrames(left > 0 ? run.ledger.frames(partition, step) : [], step, run.contents)) {
        partitions[at].push(...values.slice(0, left));
        left = Math.max(0, left - values.length);
      }
    }
    return { ...(await snapshot(partitions, step, run)), origin };
  }
  const load = (partition: number): Promise<KeptPartition> =>
    put(run.ledger.frames(earlier.partitions[partition], step), step, partition, run);
  return { partitions: earlier.partitions.length, origin, source: { kind: "given", load }, options: origin };
}

async function snapshot(partitions: unknown[][], step: number, run: Run): Promise<PreparedSource> {
  const groups: FileGroup[] = [];
  const classes = new Set<string>();
  const hash = createHash("sha256");
  const kept: KeptPartition[] = [];
  for (const [partition, values] of partitions.entries()) {
    const frames: Uint8Array[] = [];
    const writer = new ValueChunkWriter({ compress: false });
    for (let start = 0; start < values.length; start += PAGE) {
      const page = values.slice(start, start + PAGE);
      const column = shred(page, groups);
      findClasses(column, classes);
      writer.add(column, page.length);
      if (writer.size < 2 ** 20 && start + PAGE < values.length) continue;
      const bytes = writer.finish();
      hash.update(bytes);
      frames.push(encodeFrame([{ step, bytes }]));
    }
    kept.push(await put(frames, step, partition, run));
  }
  await run.contents.keep(groups);
  if (classes.size > 0) await run.shipper.ship([...classes].map((key) => prototypeOf(key)?.constructor));
  return {
    partitions: kept.length,
    source: { kind: "given", load: async (partition) => kept[partition] },
    options: hash.digest("hex"),
  };
}

/** Hands frames to the executor, as if a task had kept them. */
export async function put(
  frames: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  step: number,
  partition: number,
  run: Run,
): Promise<KeptPartition> {
  const blocks = { stage: run.nextStage(), partition, channel: KEPT };
  await run.executor.put(blocks, frames);
  return { step, partition, blocks };
}

function findClasses(column: Column, found: Set<string>): void {
  if (column.kind === "wrapped" && column.type.startsWith("class ")) found.add(column.type.slice(6));
  const inner =
    "children" in column
      ? column.children
      : "items" in column
        ? [column.items]
        : "inner" in column
          ? [column.inner]
          : [];
  for (const child of inner) findClasses(child, found);
}
