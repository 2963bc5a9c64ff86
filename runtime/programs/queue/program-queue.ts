import { ASKED_TO_RERUN } from "../../model/step-names.ts";
import type { Earlier, JobClient, JobSearch, ProgramJob, Verdict } from "../job.ts";
import type { Launcher, Submission } from "../launchers/launcher.ts";
import { fitInto, type Resources } from "../resources.ts";
import { Admission } from "./admission.ts";
import { decide, filesAreGone } from "./decide.ts";
import { type AttemptEnd, type AttemptParts, runAttempt } from "./run-attempt.ts";

export interface QueueParts extends Omit<AttemptParts, "submissions"> {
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

/**
 * Every program of a run passes through here, in five stages: it is looked for in the cache, and else waits to be admitted.
 * `run-attempt.ts` then fills its directory, launches it and collects what it left.
 */
export class ProgramQueue {
  private readonly parts: QueueParts;
  private readonly admissions = new Map<Launcher, Admission>();
  private readonly submissions = new Set<Submission>();
  /** By key, what spoke against its cache entries. The first of several equal jobs goes through them all. */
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
      const reasons = await this.reuseOrExplain(job, client, scope);
      if (reasons !== undefined) verdict = await this.admitAndRun(job, client, scope, reasons);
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

  /** Makes attempts until one succeeds, and gives the verdict on that one. */
  private async admitAndRun(
    job: ProgramJob,
    client: JobClient,
    scope: JobScope,
    reasons: string[],
  ): Promise<Verdict | undefined> {
    const { halt, cancel } = scope;
    const launcher = await this.parts.launcherOf(job);
    const admission = this.admissions.get(launcher) ?? new Admission(launcher.capacity);
    this.admissions.set(launcher, admission);
    let need: Resources | undefined = job.resources;
    for (let number = 1; need !== undefined; ) {
      const resources = fitInto(launcher.capacity, need);
      if (scope.wouldRun) return void scope.wouldRun(job, reasons);
      const release = await admission.enter(resources, job.step.depth, halt);
      if (release === undefined) return undefined;
      const last = number > (job.options.retries ?? 0);
      const start = { number, last, at: new Date().toISOString(), resources, reasons };
      const attempt = {
        ...this.parts,
        submissions: this.submissions,
        job,
        client,
        launcher,
        start,
        halt,
        cancel,
        release,
      };
      let end: AttemptEnd = { kind: "restart" };
      try {
        while (end.kind === "restart") end = await runAttempt(attempt);
      } finally {
        release();
      }
      if (end.kind === "succeeded") return end;
      if (end.kind === "requeue") continue;
      need = last ? undefined : end.next;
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
    // Entries come newest first, and what is wrong with the newest says most.
    let reasons: string[] | undefined;
    for (;;) {
      const decision = decide(job, await scope.earlier(job.search));
      if (decision.kind === "run") return reasons ?? this.refusals.get(key) ?? decision.reasons;
      let against = await observer.reasonsToRun(job, decision.found, await launcherOf(job), scope.halt);
      const changed = against.length === 0 ? await versions.admit(job, decision.found) : undefined;
      if (changed !== undefined) against = [`${changed} changed`];
      if (against.length === 0 && (await client.reuse(decision.found))) return undefined;
      reasons ??= against.length > 0 ? against : [filesAreGone(decision.found.entry)];
      this.refusals.set(key, reasons);
    }
  }
}
