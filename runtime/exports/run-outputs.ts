import { createHash } from "node:crypto";
import { relative } from "node:path";
import { z } from "zod";
import { toJson } from "../codec/json.ts";
import { describeGroup } from "../files/file-group.ts";
import { PARTIAL_ACTIONS } from "../model/partial-actions.ts";
import type { StepRecord } from "../model/records.ts";
import type { RunReader } from "../provenance/run-reader.ts";
import { groupIn, scanElements } from "../query/elements.ts";
import type { Readers } from "../query/readers.ts";
import { countElements } from "../query/readers.ts";
import { filesOfStep } from "../query/step-files.ts";

/** One thing that a run gave. A file's `digest` is its content id. */
export const outputSchema = z.object({
  kind: z.enum(["result", "file", "records"]),
  step: z.string().optional(),
  name: z.string(),
  digest: z.string(),
});

export type Output = z.output<typeof outputSchema>;

/**
 * A run's result, the files that it saved, and the groups and records of the steps that its actions read. `respell`
 * changes the JSON of values before it is hashed, so that a run in another folder can give the same digests.
 */
export async function outputsOf(
  readers: Readers,
  reader: RunReader,
  respell = (json: string): string => json,
): Promise<Output[]> {
  const { run } = reader;
  const hash = (value: unknown): bigint => {
    const json = respell(JSON.stringify(toJson(value))).replaceAll(run.runId, "RUN");
    return createHash("sha1").update(json).digest().readBigUInt64BE();
  };
  const outputs: Output[] = [{ kind: "result", name: "the result", digest: hash(run.result).toString(16) }];
  const actions = (await readers.store.actions(run.runId)).filter(({ op }) => !PARTIAL_ACTIONS.includes(op));
  for (const step of reader.steps) {
    const own = actions.filter((action) => action.step === step.id && action.status === "succeeded");
    const tables = new Set(own.flatMap(({ id, op }) => (op.startsWith("saveAs") ? id : [])));
    for (const { action = 0, path, contentId } of tables.size > 0 ? await filesOfStep(reader, step) : []) {
      const name = relative(run.cwd, path).replaceAll(run.runId, "RUN");
      if (tables.has(action)) outputs.push({ kind: "file", step: step.name, name, digest: contentId });
    }
    if (own.length > tables.size && !step.ignored) outputs.push(...(await elementsOf(readers, reader, step, hash)));
  }
  return outputs;
}

/** The records' digest is a sum, so that their order and their partitions do not count. */
async function elementsOf(
  readers: Readers,
  reader: RunReader,
  step: StepRecord,
  hash: (value: unknown) => bigint,
): Promise<Output[]> {
  const count = countElements(await reader.partitions(step.id));
  const files: Output[] = [];
  let sum = 0n;
  for await (const page of scanElements(readers, reader, step)) {
    for (const { value } of page) {
      const group = groupIn(value);
      if (group === undefined) {
        sum = BigInt.asUintN(64, sum + hash(value));
        continue;
      }
      for (const { path, contentId } of describeGroup(group).entries) {
        files.push({ kind: "file", step: step.name, name: `${group.name}/${path}`, digest: contentId });
      }
    }
  }
  if (files.length > 0 && sum === 0n) return files;
  return [
    ...files,
    { kind: "records", step: step.name, name: "the set of records", digest: `${count} ${sum.toString(16)}` },
  ];
}
