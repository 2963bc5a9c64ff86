/** One attempt at a job that has been admitted: fill the directory, launch, collect. */
import { setMaxListeners } from "node:events";
import { programKey } from "../../cache/keys.ts";
import type { JobDirectories, JobDirectory } from "../directory/job-directories.ts";
import { openEnvironment } from "../environments/environment.ts";
import type { AttemptStart, JobClient, ProgramJob, Verdict } from "../job.ts";
import type { Ending, Launch, Launcher, Submission } from "../launchers/launcher.ts";
import type { Observer, Watch } from "../observation/observer.ts";
import type { OneVersion, VersionWatch } from "../observation/one-version.ts";
import { launchOf } from "./launch-of.ts";

const ROOM_CHECK_MS = 100;

/** What the attempts of one queue share. */
export interface AttemptParts {
  directories: JobDirectories;
  observer: Observer;
  versions: OneVersion;
  /** The programs that have yet to end. */
  submissions: Set<Submission>;
}

export interface Attempt extends AttemptParts {
  job: ProgramJob;
  client: JobClient;
  launcher: Launcher;
  start: AttemptStart;
  halt: AbortSignal;
  cancel: AbortSignal;
  /** Gives the cores and memory back. */
  release(): void;
}

type Filled = Attempt & { directory: JobDirectory; watch: Watch };
type Ended = Filled & { launch: Launch; ending: Ending };

/**
 * An attempt that does not count is made again under the same number: at once after `restart`, and after `requeue`
 * when it has been admitted anew, since it has given its cores back.
 */
export type AttemptEnd = Verdict | { kind: "restart" } | { kind: "requeue" };

export async function runAttempt(attempt: Attempt): Promise<AttemptEnd> {
  const { job, client, directories, versions } = attempt;
  client.started(attempt.start);
  const filled = await fill(attempt);
  let versionWatch: VersionWatch | undefined;
  let left: { bytes: number; ms: number } | undefined;
  try {
    versionWatch = await versions.watch(job);
    const began = performance.now();
    const ended = await launch(filled);
    const ms = performance.now() - began;
    if (ended === undefined || (await mustRestart(ended))) return { kind: "restart" };
    const end = await collect(ended, versionWatch);
    if (end.kind === "succeeded") left = { bytes: end.bytes, ms };
    return end;
  } finally {
    versionWatch?.end();
    await directories.close(job, filled.directory, left);
  }
}

async function fill(attempt: Attempt): Promise<Filled> {
  const { job, launcher, directories, observer, halt, cancel } = attempt;
  const watch = await observer.watch(job, launcher, halt);
  // Only the tracer can guard a link.
  if (!watch.mayTrace) directories.stopLinking(job);
  return { ...attempt, watch, directory: await directories.open(job, launcher, cancel) };
}

/** Gives nothing if the program was stopped because tmpfs ran short, which must not be what fails a job. */
async function launch(filled: Filled): Promise<Ended | undefined> {
  const { job, launcher, start, directory, watch, halt } = filled;
  const own = {
    ...launchOf(job, directory.path, { granted: start.resources, capacity: launcher.capacity }, halt),
    observe: watch.observe,
    guarded: directory.links.map(({ path, entry }) => ({ path, mode: entry.mode })),
  };
  // A launcher that takes over the job of a killed run knows it by its identity, which must then hold the guess.
  const takesOver = job.search !== undefined && !job.facts.notReusable;
  const work = launcher.outlivesRun ? { id: programKey([...job.identity, ...watch.guessed]), takesOver } : undefined;
  const environment = await openEnvironment(job.environment);
  const ending = await runToEnd({ ...environment.wrap(own, job), work }, filled);
  return ending && { ...filled, launch: own, ending };
}

async function runToEnd(wrapped: Launch, filled: Filled): Promise<Ending | undefined> {
  const { job, client, launcher, directories, submissions, halt, cancel } = filled;
  if (cancel.aborted) return { exitCode: null, signal: null, timedOut: false, fault: "the run was cancelled" };
  const submission = launcher.submit(wrapped, async (stream, bytes) => {
    if (!(await client.output(stream, bytes).catch(() => false))) stop();
  });
  const stop = (): void => submission.cancel();
  const withdraw = (): void => submission.withdraw?.();
  let isOutOfRoom = false;
  const checkRoom = (): void => {
    isOutOfRoom ||= directories.isOutOfRoom(job);
    if (isOutOfRoom) stop();
  };
  const checking = filled.directory.medium === "memory" ? setInterval(checkRoom, ROOM_CHECK_MS) : undefined;
  setMaxListeners(0, cancel, halt);
  cancel.addEventListener("abort", stop);
  if (halt.aborted) withdraw();
  halt.addEventListener("abort", withdraw);
  submissions.add(submission);
  const ending = await submission.wait();
  submissions.delete(submission);
  cancel.removeEventListener("abort", stop);
  halt.removeEventListener("abort", withdraw);
  clearInterval(checking);
  return isOutOfRoom ? undefined : ending;
}

/** Whether the program did what tracing or a link cannot allow, or was taken over from a killed run and is outdated. */
async function mustRestart(ended: Ended): Promise<boolean> {
  const { job, ending, watch, directories, observer } = ended;
  if (ending.again?.without === "tracing" && watch.mayTrace) {
    observer.giveUpTracing(job, ending.again.why);
    return true;
  }
  if (ending.again && ended.directory.links.length > 0) {
    directories.stopLinking(job);
    return true;
  }
  if (ending.takenOver === undefined) return false;
  const evidence = await watch.evidence(ended.launch, ending, ended.cancel);
  return observer.isOutdated(job, evidence, ending.takenOver, ended.halt);
}

/** Learns what the program used, and hands its directory to the client. */
async function collect(ended: Ended, versionWatch: VersionWatch): Promise<AttemptEnd> {
  const { job, ending, directory, cancel } = ended;
  await ended.directories.checkInputs(directory);
  const succeeded = !ending.timedOut && (job.options.successCodes ?? [0]).includes(ending.exitCode ?? -1);
  // After a failure the cores are held until the task has told of it, so that no other program starts in between.
  if (succeeded) ended.release();
  const at = new Date().toISOString();
  const { uses, ...evidence } = await ended.watch.evidence(ended.launch, ending, cancel);
  versionWatch.end(uses);
  const agreement = succeeded && !cancel.aborted ? await versionWatch.agreement(uses) : undefined;
  if (agreement?.kind === "unsure") return { kind: "requeue" };
  return ended.client.ended({
    ending: { ...ending, accesses: undefined },
    evidence,
    changed: agreement?.kind === "differs" ? agreement.path : undefined,
    at,
    directory: directory.path,
    filled: directory.filled,
  });
}
