import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ifPresent } from "../../../disk/whole-file.ts";
import { sizeText } from "../../resources.ts";
import { type Ending, faulty, givenUp, type Launch, type OutputSink } from "../launcher.ts";
import { parseReport } from "../local/native-protocol.ts";
import { followOutput, type NodeEnd, readEnd, textOf, unseen } from "./job-files.ts";
import type { JournalJob } from "./journal.ts";
import { NO_LAUNCHER } from "./scripts.ts";
import type { Watched, Watcher } from "./watcher.ts";

const OUTPUT_GAP_MS = 3000;

export interface Following {
  watched: Watched;
  watcher: Watcher;
  launch: Launch;
  signal: AbortSignal;
  /** How long a file that a node wrote may take to show here. */
  lagMs: number;
}

/** Waits for a job in the queue to end, and says how it did. It gives nothing when the signal aborts. */
export async function followJob(following: Following, sink: OutputSink): Promise<Ending | undefined> {
  const { watched, watcher, signal } = following;
  const passOutput = followOutput(watched.job, sink);
  let passedAt = Date.now();
  let end: NodeEnd | undefined;
  while (!signal.aborted) {
    await watcher.tick();
    end = watched.ended ? readEnd(watched.job) : undefined;
    if (end || isOverUntold(following)) break;
    if (!watched.started || Date.now() - passedAt < OUTPUT_GAP_MS) continue;
    await passOutput();
    passedAt = Date.now();
  }
  const ending = end ? await judge(end, following) : untold(following);
  await passOutput();
  return signal.aborted ? undefined : ending;
}

/** How the program ended by its own account, if Slurm had no hand in that. */
function ownEnding(job: JournalJob, end: NodeEnd): Ending | undefined {
  const report = ifPresent(() => readFileSync(join(job.folder, "report")));
  if (!report || end.stopped || stateInLog(textOf(job.log)) !== undefined) return undefined;
  if (report.toString("latin1", 0, 16) !== NO_LAUNCHER) return parseReport(report, job.entry.launch);
  const why = "the native launcher does not run on the node";
  if (job.entry.launch.links.length > 0) return givenUp("links", why);
  return { exitCode: end.status, signal: null, timedOut: false, unobserved: why };
}

/** A job that ended by itself has written its last file, however late that shows. */
function isOverUntold({ watched: { final, job }, launch, lagMs }: Following): boolean {
  if (!final) return false;
  return Date.now() - final.at > lagMs || endedBySlurm(final.state, textOf(job.log), launch) !== undefined;
}

async function judge(end: NodeEnd, following: Following): Promise<Ending> {
  const { watched, watcher, launch, signal, lagMs } = following;
  const { job } = watched;
  let awaited = unseen(end.files);
  for (
    const since = Date.now();
    awaited.length > 0 && Date.now() - since < lagMs && !signal.aborted;
    awaited = unseen(awaited)
  ) {
    await watcher.tick();
  }
  const own = awaited.length === 0 ? ownEnding(job, end) : undefined;
  if (own && (own.exitCode === 0 || own.timedOut || own.again)) return own;
  // Only Slurm knows whether a limit was behind the failure.
  watched.urgent = true;
  while (!watched.final && !signal.aborted) await watcher.tick();
  const bySlurm = endedBySlurm(watched.final?.state ?? "", textOf(job.log), launch);
  if (bySlurm) return { ...bySlurm, cpuMs: own?.cpuMs, peakMemoryBytes: own?.peakMemoryBytes };
  if (own) return own;
  if (awaited.length === 0)
    return lost(
      end.stopped ? "was stopped by a signal from outside Rastro." : "was killed, with the launcher that ran it.",
    );
  const path = Buffer.from(awaited[0].path, "latin1").toString();
  return lost(`ended, but its file ${path} did not show on this host within ${lagMs / 1000} s. Check the shared disk.`);
}

function untold({ watched: { final, started, job }, launch }: Following): Ending {
  const log = textOf(job.log);
  const said = log.trim() && ` Its log ends: ${log.trim().split("\n").at(-1)}`;
  const bySlurm = endedBySlurm(final?.state ?? "", log, launch);
  if (bySlurm) return bySlurm;
  if (started) return lost(`ended without a result. Its node may have failed, or the disk may be full.${said}`);
  if (!final?.state) return lost("left the queue before it started. Most likely it was cancelled from outside Rastro.");
  return lost(
    `did not start. The nodes must see ${job.journal} at that path: put the home, or RASTRO_WORKSPACE, on a shared disk.${said}`,
  );
}

/** What Slurm writes into a job's log when it kills for memory, by its own count or a cgroup's. */
const OVER_MEMORY = /exceeded (job |step |virtual )?memory limit|oom[-_]kill event/i;

/** Slurm says why it stops a job in the job's log, too. That is all there is once the controller has forgotten it. */
function stateInLog(log: string): string | undefined {
  if (OVER_MEMORY.test(log)) return "OUT_OF_MEMORY";
  const [line] = /\*\*\* JOB .* CANCELLED AT .*/.exec(log) ?? [];
  if (line === undefined) return undefined;
  if (line.includes("TIME LIMIT")) return "TIMEOUT";
  if (line.includes("PREEMPTION")) return "PREEMPTED";
  return line.includes("NODE FAILURE") ? "NODE_FAIL" : "CANCELLED";
}

/** The ending of a job that Slurm ended, or nothing if the state says that the job ended by itself. */
function endedBySlurm(state: string, log: string, { resources, timeoutMs }: Launch): Ending | undefined {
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

function lost(verdict: string): Ending {
  return { ...faulty(verdict), verdict };
}
