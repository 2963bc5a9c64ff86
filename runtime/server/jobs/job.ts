import type { ErrorRecord, Json } from "../../model/records.ts";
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
