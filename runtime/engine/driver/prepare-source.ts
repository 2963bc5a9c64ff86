import type { Given } from "../../dataset/plan.ts";
import type { StepRecord } from "../../model/records.ts";
import { encodeFrame, readFrames } from "../frames.ts";
import { KEPT, type KeptPartition } from "../stage.ts";
import { encodeGiven, type GivenValues, splitValues } from "./given-values.ts";
import type { Run } from "./run.ts";
import type { StepState } from "./step-state.ts";

export interface PreparedSource extends Pick<StepRecord, "partitions" | "inputs" | "origin"> {
  source: StepState["source"];
  /** What, beside the files' bytes, decides the elements. */
  options: unknown;
}

/** A partition for each group lets work of unequal length share the cores evenly. More than this only cost time. */
const GROUP_PARTITIONS = 100;

/** Finds a source's inputs, or hands on the values that the script gave. */
export async function prepareSource(
  given: Given,
  values: GivenValues | undefined,
  step: number,
  run: Run,
): Promise<PreparedSource> {
  const { parallelism } = run.setting;
  switch (given.kind) {
    case "files": {
      const { planSource } = await import("../../sources/plan-source.ts");
      const plan = await planSource(given.source, { parallelism, cwd: process.cwd(), stamps: run.contents.stamps });
      for (const notice of plan.notices) run.recorder.notice(notice);
      const partitions = run.preview === undefined ? plan.partitions : [plan.partitions.flat()];
      const { pattern: _, ...options } = given.source;
      return { partitions: partitions.length, inputs: plan.inputs, source: { kind: "splits", partitions }, options };
    }
    case "values":
      return handOn(values ?? encodeGiven(splitValues(given, run)), step, run);
    case "groups": {
      const { loadTemplates } = await import("../../files/load-templates.ts");
      const loaded = await loadTemplates(given.templates.slice(0, run.preview), run.contents, run.cancel);
      const size = Math.ceil(loaded.groups.length / Math.max(GROUP_PARTITIONS, 16 * parallelism)) || 1;
      const inputs = loaded.inputs.flatMap((files, at) =>
        files.map((file) => ({ ...file, group: `${Math.floor(at / size)}:${at % size}` })),
      );
      const partitions = Array.from({ length: Math.ceil(loaded.groups.length / size) || 1 }, (_, at) =>
        loaded.groups.slice(at * size, (at + 1) * size),
      );
      return { ...(await handOn(encodeGiven(partitions), step, run)), inputs, options: undefined };
    }
    case "recorded":
      return recorded(given, step, run);
  }
}

async function recorded(given: Given & { kind: "recorded" }, step: number, run: Run): Promise<PreparedSource> {
  const earlier = await run.earlier.recorded(given.run, given.step);
  const origin = { runId: earlier.step.runId, step: earlier.step.id };
  if (run.preview !== undefined) {
    const partitions = earlier.partitions.map((): unknown[] => []);
    let left = run.preview;
    for (const [at, partition] of earlier.partitions.entries()) {
      for await (const values of readFrames(left > 0 ? run.earlier.frames(partition, step) : [], step, run.contents)) {
        partitions[at].push(...values.slice(0, left));
        left = Math.max(0, left - values.length);
      }
    }
    return { ...(await handOn(encodeGiven(partitions), step, run)), origin };
  }
  const load = (partition: number): Promise<KeptPartition> =>
    put(run.earlier.frames(earlier.partitions[partition], step), step, partition, run);
  return { partitions: earlier.partitions.length, origin, source: { kind: "given", load }, options: origin };
}

async function handOn({ partitions, groups, digest }: GivenValues, step: number, run: Run): Promise<PreparedSource> {
  const kept: KeptPartition[] = [];
  for (const [partition, chunks] of partitions.entries()) {
    kept.push(
      await put(
        chunks.map((bytes) => encodeFrame([{ step, bytes }])),
        step,
        partition,
        run,
      ),
    );
  }
  await run.contents.keep(groups);
  return {
    partitions: kept.length,
    source: { kind: "given", load: async (partition) => kept[partition] },
    options: digest,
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
