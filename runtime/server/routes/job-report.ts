import type { Job, JobDetails } from "../jobs/job.ts";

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
