import { sizeText } from "../../resources.ts";
import { type Ending, faulty, type Launch } from "../launcher.ts";

/** What Slurm writes into a job's log when it kills for memory, by its own count or a cgroup's. */
const OVER_MEMORY = /exceeded (job |step |virtual )?memory limit|oom[-_]kill event/i;

/** Slurm says why it stops a job in the job's log, too. That is all there is once the controller has forgotten it. */
export function stateInLog(log: string): string | undefined {
  if (OVER_MEMORY.test(log)) return "OUT_OF_MEMORY";
  const [line] = /\*\*\* JOB .* CANCELLED AT .*/.exec(log) ?? [];
  if (line === undefined) return undefined;
  if (line.includes("TIME LIMIT")) return "TIMEOUT";
  if (line.includes("PREEMPTION")) return "PREEMPTED";
  return line.includes("NODE FAILURE") ? "NODE_FAIL" : "CANCELLED";
}

/** The ending of a job that Slurm ended, or nothing if the state says that the job ended by itself. */
export function endedBySlurm(state: string, log: string, { resources, timeoutMs }: Launch): Ending | undefined {
  const memory = resources.memoryBytes
    ? `the ${sizeText(resources.memoryBytes)} that it asked for`
    : "the site's default";
  const limit = timeoutMs ? `${Math.ceil(timeoutMs / 60_000)} min. Raise timeoutMs` : "the partition. Set timeoutMs";
  const again = "With the option retries, it is submitted again.";
  const verdicts: Record<string, string | undefined> = {
    OUT_OF_MEMORY: `ran out of memory: it used more than ${memory}. Raise the option memory, or let it grow with the attempt and set retries.`,
    TIMEOUT: `reached the time limit of ${limit}.`,
    PREEMPTED: `was preempted by a job of higher priority. ${again}`,
    NODE_FAIL: `was lost, because its node failed. ${again}`,
    BOOT_FAIL: `did not start, because its node could not boot. ${again}`,
    DEADLINE: "could not end before its deadline.",
    CANCELLED: "was cancelled from outside Rastro, by scancel or an administrator.",
  };
  // A kill for memory is a cancellation or a plain failure to some versions of Slurm.
  const logged = stateInLog(log);
  const cause = logged === "OUT_OF_MEMORY" || !verdicts[state] ? logged : state;
  const verdict = cause && verdicts[cause];
  return verdict ? { ...lost(verdict), timedOut: cause === "TIMEOUT" } : undefined;
}

export function lost(verdict: string): Ending {
  return { ...faulty(verdict), verdict };
}
