import type { ErrorRecord, Json } from "../../model/records.ts";
import type { Step } from "../../provenance/step-summary.ts";
import type { Config } from "../config/read-config.ts";
import type { Failure } from "../refusal.ts";
import type { StoredStream } from "./streamed-results.ts";

/** What every list of jobs reads, so it stays small. */
export interface Job {
  jobId: string;
  runId: string;
  /** The binary. A posted script has none. */
  appName?: string;
  classPath: string;
  context: string;
  contextId: string;
  /** The server that runs it. */
  server: string;
  user?: string;
  /** A queued job is RUNNING too: the protocol has no other word for it. */
  status: "RUNNING" | "FINISHED" | "ERROR" | "KILLED";
  startTime: string;
  endTime?: string;
  failure?: Failure;
}

export interface JobDetails {
  /** With its secrets masked. */
  config: Config;
  result?: Json;
  /** Set when the job returned a stream. `result` then only says so. */
  stream?: StoredStream;
  errors?: ErrorRecord[];
  output?: string;
}

export interface WholeJob {
  job: Job;
  details: JobDetails;
}

/** A step's progress, without its code and the values that it captured. */
export type JobStep = Omit<Step, "code" | "captured" | "site" | "fields" | "notReusable">;

export function jobSteps(steps: Step[], mask = (text: string): string => text): JobStep[] {
  return steps.map(({ code, captured, site, fields, notReusable, ...step }) => ({ ...step, name: mask(step.name) }));
}

type JobReport = Omit<Job, "server" | "failure"> &
  Pick<JobDetails, "errors" | "output"> & {
    duration: string;
    explorer: string;
    result: Job["failure"] | JobDetails["result"];
  };

/** A job as spark-jobserver reports it, and the way to its provenance. With details, it has its result. */
export function jobReport(explorerUrl: string, job: Job, details?: JobDetails): JobReport {
  const { server: _, failure, ...shown } = job;
  const { runId, startTime, endTime } = job;
  return {
    ...shown,
    duration: endTime ? `${(Date.parse(endTime) - Date.parse(startTime)) / 1000} secs` : "Job not done yet",
    explorer: `${explorerUrl.replace(/\/+$/, "")}/run/?id=${runId}`,
    result: failure ?? details?.result,
    errors: failure && details?.errors,
    output: details?.output,
  };
}
