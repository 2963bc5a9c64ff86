import type { Contents } from "../files/contents.ts";
import type { FileGroup } from "../files/file-group.ts";
import type { ProgramRecord } from "../model/records.ts";
import { collectOutput } from "./directory/collect-output.ts";
import type { JobRunner, ProgramStep } from "./job.ts";
import { Attempt } from "./launch/attempt.ts";
import type { PreparedJob } from "./prepare/prepare-job.ts";
import type { ProgramQueue } from "./queue/program-queue.ts";

export function stepWithId(id: number): ProgramStep {
  return { id, name: "test", depth: 0, parts: [], notReusable: undefined };
}

export function runnerOf(queue: ProgramQueue, cancel: AbortSignal): JobRunner {
  const halt = new AbortController().signal;
  return (job, client) =>
    queue.run(job, client, { halt, cancel, earlier: async () => ({ kind: "none", reasons: [] }) });
}

type Result =
  | { kind: "succeeded"; group: FileGroup; record: ProgramRecord }
  | { kind: "failed"; error: unknown; record: ProgramRecord };

/** Runs a job through the queue as a task does, with no run around it. */
export async function runJob(prepared: PreparedJob, queue: ProgramQueue, contents: Contents, signal: AbortSignal) {
  let attempt: Attempt;
  let result: Result | undefined;
  await contents.keep([prepared.group]);
  await runnerOf(queue, signal)(prepared.job, {
    reuse: async () => false,
    started(start) {
      attempt = new Attempt(prepared.job, prepared.options, start, signal);
    },
    output: (stream, bytes) => attempt.read(stream, bytes),
    async ended(outcome) {
      const judgement = await attempt.judge(outcome);
      try {
        if (judgement.kind === "failed") throw judgement.error;
        const { group, leftOut, bytes } = await collectOutput(prepared, outcome, contents, signal);
        result = { kind: "succeeded", group, record: { ...judgement.record, leftOut } };
        return { kind: "succeeded", bytes };
      } catch (error) {
        result = { kind: "failed", error, record: judgement.record };
        return { kind: "failed" };
      }
    },
  });
  return result;
}
