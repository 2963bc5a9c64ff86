import { setMaxListeners } from "node:events";
import { programKey } from "../../cache/keys.ts";
import { ASKED_TO_RERUN } from "../../model/step-names.ts";
import type { JobDirectories, JobDirectory } from "../directory/job-directories.ts";
import { openEnvironment } from "../environments/environment.ts";
import type { AttemptStart, Earlier, JobClient, JobSearch, ProgramJob, Verdict } from "../job.ts";
import type { Ending, Launch, Launcher, Submission } from "../launchers/launcher.ts";
import type { Observer } from "../observation/observer.ts";
import type { OneVersion, VersionWatch } from "../observation/one-version.ts";
import { fitInto, type Resources } from "../resources.ts";
import { Admission } from "./admission.ts";
import { decide, filesAreGone } from "./decide.ts";
import { launchOf } from "./launch-of.ts";

const ROOM_CHECK_MS = 100;

export interface QueueParts {
  directories: JobDirectories;
  observer: Observer;
  versions: OneVersion;
  /** Gives the same object for all the jobs that share a capacity. */
  launcherOf(job: ProgramJob): Launcher | Promise<Launcher>;
}

/** What a job has from the action that needs it. */
export interface JobScope {
  /** Asks for no new attempt. */
  halt: AbortSignal;
  /** Ends a running program too. It comes with a halt. */
  cancel: AbortSignal;
  earlier(search: JobSearch): Promise<Earlier>;
  /** Given in a dry run. It is told in place of each launch. */
  wouldRun?(job: ProgramJob, reasons: string[]): void;
}

interface Turn {
  job: ProgramJob;
  client: JobClient;
  scope: JobScope;
  launcher: Launcher;
  start: AttemptStart;
  /** Gives the cores and memory back. */
  release(): void;
}

/** Every program of a run passes through here: it is reused, or waits for cores and memory, runs and is tried again. */
export class ProgramQueue {
  private readonly parts: QueueParts;
  private readonly admissions = new Map<Launcher, Admission>();
  private readonly submissions = new Set<Submission>();
  /** By key, what spoke against its offers. The first of several equal jobs goes through them all. */
  private readonly refusals = new Map<string, string[]>();

  constructor(parts: QueueParts) {
    this.parts = parts;
  }

  /** Whether any program has yet to end. */
  get busy(): boolean {
    return this.submissions.size > 0;
  }

  /** A program's failure is the client's to tell. This rejects when an attempt cannot be made at all. */
  async run(job: ProgramJob, client: JobClient, scope: JobScope): Promise<void> {
    const leave = this.parts.directories.expect(job);
    let verdict: Verdict | undefined;
    try {
      verdict = await this.reuseOrTry(job, client, scope);
    } finally {
      leave(verdict?.kind === "succeeded" ? verdict.passedOn : undefined);
    }
  }

  /** Ends the programs whose tasks are gone. */
  async close(): Promise<void> {
    for (const submission of this.submissions) submission.cancel();
    await Promise.all([...this.submissions].map((submission) => submission.wait()));
    await Promise.all([...this.admissions.keys()].map((launcher) => launcher.close()));
  }

  /** Gives the verdict on an attempt that succeeded. */
  private async reuseOrTry(job: ProgramJob, client: JobClient, scope: JobScope): Promise<Verdict | undefined> {
    const reasons = await this.reuseOrExplain(job, client, scope);
    if (reasons === undefined) return undefined;
    const launcher = await this.parts.launcherOf(job);
    const admission = this.admissions.get(launcher) ?? new Admission(launcher.capacity);
    this.admissions.set(launcher, admission);
    let need: Resources | undefined = job.resources;
    for (let number = 1; need !== undefined; ) {
      const resources = fitInto(launcher.capacity, need);
      if (scope.wouldRun) return void scope.wouldRun(job, reasons);
      const release = await admission.enter(resources, job.step.depth, scope.halt);
      if (release === undefined) return undefined;
      const last = number > (job.options.retries ?? 0);
      const start = { number, last, at: new Date().toISOString(), resources, reasons };
      const verdict: Verdict | undefined = await this.attempt({ job, client, scope, launcher, start, release }).finally(
        release,
      );
      if (verdict?.kind === "succeeded") return verdict;
      if (verdict === undefined) continue;
      need = last ? undefined : verdict.next;
      number++;
    }
    return undefined;
  }

  /** Gives the reasons to run the job, or nothing if the client has taken an earlier outcome. */
  private async reuseOrExplain(job: ProgramJob, client: JobClient, scope: JobScope): Promise<string[] | undefined> {
    if (job.search === undefined) return [];
    if (job.step.rerun) return [ASKED_TO_RERUN];
    if (job.facts.notReusable !== undefined) return [job.facts.notReusable];
    const { observer, versions, launcherOf } = this.parts;
    const { key } = job.search;
    // Offers come newest first, and what is wrong with the newest says most.
    let reasons: string[] | undefined;
    for (;;) {
      const decision = decide(job, await scope.earlier(job.search));
      if (decision.kind === "run") return reasons ?? this.refusals.get(key) ?? decision.reasons;
      let against = await observer.reasonsToRun(job, decision.offer, await launcherOf(job), scope.halt);
      const changed = against.length === 0 ? await versions.admit(job, decision.offer) : undefined;
      if (changed !== undefined) against = [`${changed} changed`];
      if (against.length === 0 && (await client.reuse(decision.offer))) return undefined;
      reasons ??= against.length > 0 ? against : [filesAreGone(decision.offer.task)];
      this.refusals.set(key, reasons);
    }
  }

  /** Gives nothing if the program has given back its cores, and yet must run again under the same number. */
  private async attempt(turn: Turn): Promise<Verdict | undefined> {
    const { job, client, scope, launcher, start } = turn;
    const { directories, observer, versions } = this.parts;
    client.started(start);
    const environment = await openEnvironment(job.environment);
    const watch = await observer.watch(job, launcher, scope.halt);
    if (!watch.mayTrace) directories.stopLinking(job);
    const directory = await directories.open(job, launcher, scope.cancel);
    let versionWatch: VersionWatch | undefined;
    let left: { bytes: number; ms: number } | undefined;
    try {
      versionWatch = await versions.watch(job);
      const share = { granted: start.resources, capacity: launcher.capacity };
      const began = performance.now();
      const guarded = directory.links.map(({ path, entry }) => ({ path, mode: entry.mode }));
      // A launcher that takes over the job of a killed run knows it by its identity, which must then hold the guess.
      const takesOver = job.search !== undefined && !job.facts.notReusable;
      const work = launcher.outlivesRun
        ? { id: programKey([...job.identity, ...watch.guessed]), takesOver }
        : undefined;
      const launch = { ...launchOf(job, directory.path, share, scope.halt), observe: watch.observe, guarded };
      const ending = await this.launch({ ...environment.wrap(launch, job), work }, directory, turn);
      const ms = performance.now() - began;
      const outdated =
        ending?.takenOver &&
        (await observer.isOutdated(
          job,
          await watch.evidence(launch, ending, scope.cancel),
          ending.takenOver,
          scope.halt,
        ));
      if (ending?.again?.without === "tracing" && watch.mayTrace) observer.giveUpTracing(job, ending.again.why);
      else if (ending?.again && guarded.length > 0) directories.stopLinking(job);
      else if (ending !== undefined && !outdated) {
        await directories.checkInputs(directory);
        const succeeded = !ending.timedOut && (job.options.successCodes ?? [0]).includes(ending.exitCode ?? -1);
        // After a failure the cores are held until the task has told of it, so that no other program starts in between.
        if (succeeded) turn.release();
        const at = new Date().toISOString();
        const { uses, ...evidence } = await watch.evidence(launch, ending, scope.cancel);
        versionWatch.end(uses);
        const agreement = succeeded && !scope.cancel.aborted ? await versionWatch.agreement(uses) : undefined;
        if (agreement?.kind === "unsure") return undefined;
        const verdict = await client.ended({
          ending: { ...ending, accesses: undefined },
          evidence,
          changed: agreement?.kind === "differs" ? agreement.path : undefined,
          at,
          directory: directory.path,
          filled: directory.filled,
        });
        if (verdict.kind === "succeeded") left = { bytes: verdict.bytes, ms };
        return verdict;
      }
    } finally {
      versionWatch?.end();
      await directories.close(job, directory, left);
    }
    return this.attempt(turn);
  }

  /** Gives nothing if the program was stopped because tmpfs ran short, which must not be what fails a job. */
  private async launch(launch: Launch, { medium }: JobDirectory, turn: Turn): Promise<Ending | undefined> {
    const { job, client, scope, launcher } = turn;
    if (scope.cancel.aborted) return { exitCode: null, signal: null, timedOut: false, fault: "the run was cancelled" };
    const submission = launcher.submit(launch, async (stream, bytes) => {
      if (!(await client.output(stream, bytes).catch(() => false))) stop();
    });
    const stop = (): void => submission.cancel();
    let moving = false;
    const checkRoom = (): void => {
      moving ||= this.parts.directories.isOutOfRoom(job);
      if (moving) stop();
    };
    const checking = medium === "memory" ? setInterval(checkRoom, ROOM_CHECK_MS) : undefined;
    setMaxListeners(0, scope.cancel, scope.halt);
    scope.cancel.addEventListener("abort", stop);
    const withdraw = (): void => submission.withdraw?.();
    if (scope.halt.aborted) withdraw();
    scope.halt.addEventListener("abort", withdraw);
    this.submissions.add(submission);
    const ending = await submission.wait();
    this.submissions.delete(submission);
    scope.cancel.removeEventListener("abort", stop);
    scope.halt.removeEventListener("abort", withdraw);
    clearInterval(checking);
    return moving ? undefined : ending;
  }
}
