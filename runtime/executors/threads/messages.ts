import type { Extent } from "../../engine/block-file.ts";
import type {
  BlockAddress,
  EarlyElement,
  FlowNews,
  Report,
  RunSetting,
  Stage,
  StageEnd,
  Task,
  TaskResult,
} from "../../engine/stage.ts";
import type { JobClient, JobRunner, ProgramJob } from "../../programs/job.ts";

/** One task, with where its input blocks lie. */
export interface Assignment {
  task: Task;
  inputs: Map<string, Extent[]>;
}

export interface Completion {
  result: TaskResult;
  written: Map<number, Extent[]>;
}

/** What a task asks of the driver. */
export interface DriverCalls {
  report(reports: Report[]): Promise<void>;
  runJob: JobRunner;
  announce(element: EarlyElement): void;
  follow(seen: number): Promise<FlowNews>;
  failed(): void;
}

/** What runs tasks: a worker thread, or the driver's own. */
export interface TaskThread {
  /** Set when it has ended, so that another must take its place. */
  readonly dead?: boolean;
  run(stage: Stage, assignment: Assignment, driver: DriverCalls): Promise<Completion>;
  signal(stage: number, what: "halt" | "cancel"): void;
  endStage(stage: number): Promise<StageEnd>;
  close(): Promise<void>;
}

export type ToWorker =
  | { kind: "open"; setting: RunSetting }
  | { kind: "stage"; stage: Stage }
  | { kind: "signal"; stage: number; what: "halt" | "cancel" }
  /** A call to the client of a job. One that needs no answer has the id -1. */
  | { kind: "client"; id: number; client: number; name: keyof JobClient; inputs: unknown[] }
  | ({ id: number } & Request)
  | Answer;

export type Request =
  { kind: "run"; stage: number; assignment: Assignment } | { kind: "endStage"; stage: number } | { kind: "close" };

export type ToDriver =
  | { kind: "call"; id: number; task: number; name: Exclude<keyof DriverCalls, "runJob">; argument: unknown }
  /** The job's client stays on the worker, under the id of this call. */
  | { kind: "job"; id: number; task: number; job: ProgramJob }
  | Answer;

/** An error is encoded, so that it keeps its class and fields. */
export type Answer = { kind: "answer"; id: number; value?: unknown; error?: Uint8Array };

export function addressKey({ stage, partition, channel }: BlockAddress): string {
  return `${stage}/${partition}/${channel}`;
}
