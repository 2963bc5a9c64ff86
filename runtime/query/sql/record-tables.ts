import { formatElementId } from "../../model/element-id.ts";
import { isFileUse } from "../../model/observations.ts";
import type { FileRecord, StepRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import type { Connection } from "../../stores/sqlite/connection.ts";
import { currentTasks } from "../programs/program-records.ts";
import { softwareOfStep } from "../programs/software.ts";
import type { Readers } from "../readers.ts";
import { settled, showRun } from "../runs.ts";
import { filesOfStep, roleOf } from "../step-files.ts";
import { ScratchTable } from "./scratch-table.ts";

interface RecordTable {
  /** Each table starts with `run_id`, too. */
  columns: string[];
  /** The rows of one run, in batches. */
  rows(reader: RunReader, readers: Readers): AsyncIterable<Row[]> | Row[][];
}

type Row = Record<string, unknown>;

export type RecordTableName =
  "runs" | "run_params" | "steps" | "tasks" | "files" | "annotations" | "rastro_reads" | "rastro_software";

/** The tables that cover all runs. */
export const RECORD_TABLES: Record<RecordTableName, RecordTable> = {
  runs: table("name status started_at ended_at seconds user host master params result script preview", ({ run }) => [
    [{ ...run, ...times(run), script: run.script?.path }],
  ]),
  run_params: table("name value", ({ run }) => [
    Object.entries(run.params ?? {}).map(([name, value]) => ({ name, value })),
  ]),
  steps: table(
    "step_id name op parents status elements reused partitions started_at ended_at seconds coarse code captured",
    stepRows,
  ),
  tasks: table(
    `step_id step task_id partition attempt status started_at ended_at seconds host group_name input output
     command argv program program_hash env exit_code cpu_ms peak_memory_bytes stdout stderr reused_from error observed
     job_id queued_ms left_out`,
    ofEachStep(taskRows),
  ),
  files: table(
    "step_id step element role group_name path size mode content_id task_id git_commit git_path dropped",
    ofEachStep(fileRows),
  ),
  annotations: table("element key value at user", async function* ({ run, store }) {
    yield (await store.annotations(run.runId)).map((note) => ({ ...note, element: note.element || null }));
  }),
  rastro_reads: table("step_id step task_id group_name element kind path name size content_id installed", readRows),
  rastro_software: table(
    "step_id step name version role package source path content_id url tasks mixed",
    ofEachStep(softwareRows),
  ),
};

export async function loadRecords(
  scratch: Connection,
  readers: Readers,
  { name, records }: { name: string; records: RecordTableName },
): Promise<void> {
  const { columns, rows } = RECORD_TABLES[records];
  const target = new ScratchTable(scratch, name, ["run_id", ...columns]);
  for (const { runId } of await readers.store.runs()) {
    for await (const some of rows(await readers.run(runId), readers)) {
      for (const row of some) target.add([runId, ...columns.map((column) => row[column])]);
    }
  }
  target.flush();
}

function table(columns: string, rows: RecordTable["rows"]): RecordTable {
  return { columns: columns.split(/\s+/), rows };
}

function ofEachStep(
  rowsOf: (reader: RunReader, step: StepRecord, readers: Readers) => Promise<object[]>,
): RecordTable["rows"] {
  return async function* (reader, readers) {
    for (const step of reader.steps.filter(({ ignored }) => !ignored)) {
      yield (await rowsOf(reader, step, readers)).map((row) => ({ ...row, step_id: step.id, step: step.name }));
    }
  };
}

async function* stepRows({ run }: RunReader, readers: Readers): AsyncGenerator<Row[]> {
  yield (await showRun(readers, run.runId)).steps.map((step) => ({
    ...step,
    ...times(step),
    step_id: step.id,
    captured: Object.fromEntries(step.captured.map(({ name, preview }) => [name, preview])),
  }));
}

async function softwareRows(reader: RunReader, step: StepRecord, readers: Readers): Promise<object[]> {
  return (await softwareOfStep(readers, reader, step)).map((each) => ({ ...each, content_id: each.contentId }));
}

async function taskRows(reader: RunReader, step: StepRecord): Promise<object[]> {
  const isCurrent = currentTasks(await reader.partitions(step.id));
  return (await reader.store.tasks(step.runId, step.id)).map((task) => {
    const { program } = task;
    const argv = program?.command ?? task.command;
    return {
      ...task,
      ...times(task),
      task_id: task.id,
      status: settled(task, reader.run).status,
      group_name: task.group,
      // The place of a replaced attempt's output now holds another element.
      output: isCurrent(task) ? task.output : null,
      command: argv?.join(" "),
      argv,
      program: program?.path,
      program_hash: program?.contentId,
      env: program?.env,
      exit_code: program?.exitCode,
      cpu_ms: program?.cpuMs,
      peak_memory_bytes: program?.peakMemoryBytes,
      stdout: program?.stdout,
      stderr: program?.stderr,
      observed: program && program.observed === true,
      job_id: program?.slurm?.jobId,
      queued_ms: program?.slurm?.queuedMs,
      left_out: program?.leftOut,
      reused_from: task.reusedFrom,
      error: task.error?.message,
    };
  });
}

/** A task at a time, since a thousand tasks that import one package make a million rows. */
async function* readRows(reader: RunReader, { programs }: Readers): AsyncGenerator<Row[]> {
  for (const step of reader.steps) {
    for (const task of await programs.tasks(reader, step)) {
      const element = task.gave && !step.ignored ? task.output : null;
      const place = { step_id: step.id, step: step.name, task_id: task.id, group_name: task.group, element };
      yield (await programs.everything(task))
        .filter(({ kind }) => kind !== "software")
        .map((each) => ({
          ...each,
          ...place,
          content_id: "contentId" in each ? each.contentId : null,
          installed: isFileUse(each) ? each.installed === true : null,
        }));
    }
  }
}

async function fileRows(reader: RunReader, step: StepRecord): Promise<object[]> {
  const read = (step.inputs ?? []).filter(({ group }) => group === undefined);
  return [
    ...read.map(({ path, size, contentId }) => ({ role: "input", path, size, content_id: contentId })),
    ...(await filesOfStep(reader, step, { copies: true })).map((file) => ({
      ...file,
      dropped: file.dropped ?? false,
      element: elementOf(file),
      role: roleOf(file, step),
      group_name: file.group,
      content_id: file.contentId,
      task_id: file.task,
      git_commit: file.commit,
      git_path: file.gitPath,
    })),
  ];
}

function elementOf(file: FileRecord): string | null {
  const ordinal = file.savedFrom ?? file.ordinal;
  return ordinal < 0 ? null : formatElementId({ ...file, ordinal });
}

function times({ startedAt, endedAt }: { startedAt?: string; endedAt?: string }): object {
  const seconds = startedAt && endedAt && (Date.parse(endedAt) - Date.parse(startedAt)) / 1000;
  return { started_at: startedAt, ended_at: endedAt, seconds };
}
