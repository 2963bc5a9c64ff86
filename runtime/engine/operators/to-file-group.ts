import { randomUUID } from "node:crypto";
import { mkdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Edges } from "../../codec/lineage-chunk.ts";
import type { Operation, RowSchema } from "../../dataset/plan.ts";
import { groupFrom, originOf } from "../../files/file-group.ts";
import { writeTable } from "../../sources/write-table.ts";
import { defaultRow, tableRows } from "../schema-rows.ts";
import type { Feed } from "../stage.ts";
import { type Batch, readKept, type StepScope } from "../task/scope.ts";

type Parts = Extract<Feed, { kind: "concatenate" }>["parts"];

/** Writes the rows of all the parent's elements as one table, and gives the group that holds it. */
export async function* toFileGroup(
  { file, name, rows: schema }: Operation & { kind: "table" },
  parts: Parts,
  scope: StepScope,
): AsyncGenerator<Batch> {
  const { contents, setting, secrets, host } = scope.task;
  const { edges, fields } = await survey(parts, schema, scope);
  let secret = secrets.foundIn(fields);
  async function* rows(): AsyncGenerator<unknown[][]> {
    for (const part of parts) {
      for await (const { values } of readKept(part, scope.task)) {
        host.cancel.throwIfAborted();
        const some = await tableRows(values, fields, schema);
        secret ||= secrets.foundIn(some);
        yield some;
      }
    }
  }
  const path = join(setting.workspace, "writing", randomUUID());
  try {
    mkdirSync(dirname(path), { recursive: true });
    await writeTable({ path, name: file }, { fields, rows }, (text) => scope.notice(text));
    const { size, contentId } = await contents.importFile(path, { move: true, name: file, secret });
    const description = {
      name,
      extraInfo: {},
      entries: [{ path: file, size, mode: 0o644, contentId, origin: originOf(`${setting.runId} ${scope.step.id}`) }],
    };
    yield { values: [groupFrom(description, contents)], edges, made: {} };
  } finally {
    rmSync(path, { force: true });
  }
}

/** Without a schema the table has every field of every element, so that none is lost when the first elements lack it. */
async function survey(
  parts: Parts,
  schema: RowSchema | undefined,
  { task }: StepScope,
): Promise<{ edges: Edges[]; fields: string[] }> {
  const edges: Edges[] = [];
  const fields = new Set(schema?.fields);
  for (const part of parts) {
    let count = 0;
    for await (const { values } of readKept(part, task)) {
      count += values.length;
      for (const value of schema ? [] : values) for (const field of Object.keys(defaultRow(value))) fields.add(field);
    }
    if (count > 0) edges.push({ kind: "all", parent: 0, partition: part.partition, first: 0, count });
  }
  return { edges, fields: [...fields] };
}
