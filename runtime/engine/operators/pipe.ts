import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Operation } from "../../dataset/plan.ts";
import type { TaskRecord } from "../../model/records.ts";
import { makeJobDirectory, removeFolder } from "../../programs/directory/job-paths.ts";
import type { Verdict } from "../../programs/job.ts";
import type { StreamName } from "../../programs/launchers/launcher.ts";
import type { ProgramOptions } from "../../programs/options.ts";
import { preparePipe } from "../../programs/prepare/prepare-pipe.ts";
import { jobsFolderOf } from "../stage.ts";
import { JobOwner } from "../task/job-owner.ts";
import type { StepScope } from "../task/scope.ts";

const LINES_PER_WRITE = 4096;

/** Gives a program lines on stdin and takes the lines of its stdout. A failure or a halt gives nothing. */
export async function pipeLines(
  operation: Operation & { kind: "pipe" },
  lines: string[],
  scope: StepScope,
): Promise<string[] | undefined> {
  const job = await preparePipe(operation, scope.step, scope.task.setting);
  // The input waits among the jobs' directories, so that a crash leaves nothing elsewhere.
  const folder = makeJobDirectory(jobsFolderOf(scope.task.setting), "disk").path;
  try {
    const stdin = join(folder, "stdin");
    await writeFile(stdin, batches(lines));
    const owner = new PipeOwner({ ...job, options: { ...job.options, stdin } }, scope);
    await owner.submit();
    return owner.result;
  } finally {
    await removeFolder(folder);
  }
}

class PipeOwner extends JobOwner {
  result: string[] | undefined;
  /** What it prints to stdout is the step's elements, which are stored anyway. */
  protected override readonly logged: StreamName[] = ["stderr"];
  private lines: string[] = [];

  protected nameOf(): Pick<TaskRecord, "id"> {
    return { id: `${this.scope.partition}-${this.scope.task.attempt}` };
  }

  protected async begin(): Promise<ProgramOptions> {
    this.lines = [];
    return { ...this.job.options, onReadLine: (line) => this.lines.push(line) };
  }

  protected async collect(record: TaskRecord): Promise<Verdict> {
    this.result = this.lines;
    this.note(record);
    return { kind: "succeeded", bytes: 0 };
  }

  protected giveUp(error: unknown): void {
    this.scope.fail(error, { subject: `partition ${this.scope.partition}` });
  }
}

function* batches(lines: string[]): Generator<string> {
  for (let start = 0; start < lines.length; start += LINES_PER_WRITE) {
    yield `${lines.slice(start, start + LINES_PER_WRITE).join("\n")}\n`;
  }
}
