import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { preview } from "../../codec/json.ts";
import type { Operation } from "../../dataset/plan.ts";
import { describeGroup, FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import { missingMembers } from "../../model/glob.ts";
import { compilePattern, listed } from "../../programs/prepare/path-patterns.ts";
import { readRecords } from "../../sources/read-records.ts";
import type { SourceBatch } from "../../sources/source.ts";
import type { Batch, Inputs, StepScope, TaskScope } from "../task/scope.ts";
import { linesOf } from "./heads.ts";

type Reading = Operation & { kind: "records" };

/** Streams the records of each group's files. A batch holds those of one file, whose path its lineage names. */
export async function* readGroups(operation: Reading, inputs: Inputs, scope: StepScope): AsyncGenerator<Batch> {
  const { partition, task } = scope;
  for await (const { values, first } of inputs) {
    for (const [at, group] of values.entries()) {
      try {
        for (const entry of scope.halted ? [] : await chosenFiles(operation.path, group, scope)) {
          for await (const read of recordsOf(entry, operation, scope)) {
            if (scope.halted) break;
            const counts = Int32Array.of(read.values.length);
            const from = { kind: "fanOut", parent: 0, partition, first: first + at, counts } as const;
            yield { values: read.values, edges: [from, { ...linesOf(read, 0), file: task.secrets.text(entry.path) }] };
          }
        }
        if (scope.halted) scope.cutShort();
      } catch (error) {
        if (task.host.cancel.aborted) scope.cutShort();
        else scope.failOn(error, group, first + at);
      }
    }
  }
}

async function chosenFiles(path: string, group: unknown, scope: StepScope): Promise<FileEntry[]> {
  if (!(group instanceof FileGroup)) {
    throw new TypeError(`This step reads the files of file groups, and was given ${preview(group, 80)}.`);
  }
  const { entries } = describeGroup(group);
  const pattern = (await compilePattern(path))(group.extraInfo, `the group "${group.name}"`);
  const byPath = new Map(entries.map((entry) => [entry.path, entry]));
  const { matches, missing } = pattern.select([...byPath.keys()]);
  if (matches.length === 0) {
    const held = listed([...byPath.keys()]);
    throw new InputError(`No file of the group "${group.name}" matches "${pattern.text}". It has: ${held}.`);
  }
  if (missing.length > 0)
    scope.notice(`the group "${group.name}" lacks files. ${missingMembers(pattern.text, missing)}`);
  return matches.flatMap((match) => byPath.get(match) ?? []);
}

async function* recordsOf(entry: FileEntry, operation: Reading, scope: StepScope): AsyncGenerator<SourceBatch> {
  const { reader, options, schema } = operation;
  for await (const path of onDisk(entry, scope.task)) {
    yield* readRecords({ path, name: entry.path }, reader, { ...options, schema }, (text) => scope.notice(text));
  }
}

/** Gives one path that has the file's bytes, for as long as the loop over it lasts. */
async function* onDisk(entry: FileEntry, { contents, setting, host }: TaskScope): AsyncGenerator<string> {
  const plain = await contents.soundPlain(entry);
  // A copy in the workspace may be dropped at any moment.
  if (plain !== undefined && plain.kind !== "workspace") {
    yield plain.path;
    // An original may have changed while it was read.
    return void (await contents.soundPlain(entry));
  }
  const path = join(setting.workspace, "reading", randomUUID());
  try {
    await contents.copyTo({ ...entry, mode: 0o600 }, path, host.cancel);
    yield path;
  } finally {
    rmSync(path, { force: true });
  }
}
