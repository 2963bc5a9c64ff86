import { isAbsolute } from "node:path";
import type { Observation } from "../../model/observations.ts";
import type { IdentityPart, InputFile, ProgramRecord } from "../../model/records.ts";
import { describeFile, statIfAny } from "../file-facts.ts";
import { differences } from "../identity.ts";
import type { FinishedProgram, ProgramJob } from "../job.ts";
import { type ActionSignal, inheritedEnvironment } from "../launchers/inherited-environment.ts";
import type { Ending, Launch, Launcher, TakenOver } from "../launchers/launcher.ts";
import { ignoredBy } from "../options.ts";
import { withSoftware } from "../software/with-software.ts";
import { ObservationCheck, USED_NETWORK } from "./check.ts";
import { type Guess, guessUses } from "./guesses.ts";
import { ReportObserver } from "./observe-report.ts";
import { isOutdated } from "./outdated.ts";
import { Project } from "./project.ts";
import type { Uses } from "./used-files.ts";

const MOST_REASONS = 3;
/** File times lag behind the clock, by up to two seconds where a disk keeps whole ones. */
const CLOCK_SLACK_MS = 2100;

/** What is learnt of a program's inputs by running it. All but `uses` is recorded, in place of what was known before. */
export type Evidence = Partial<ProgramRecord> & { uses?: Uses };

/** How one attempt is watched. */
export interface Watch {
  observe: boolean;
  /** False when the program must run with no tracer. Nothing then guards linked inputs, so it must get copies. */
  mayTrace: boolean;
  /** For a program that is not observed, the files that it is taken to use. */
  guessed: IdentityPart[];
  /** Call it when the program has ended, and before its directory is removed. */
  evidence(launch: Launch, ending: Ending, cancel: AbortSignal): Promise<Evidence>;
}

/**
 * Finds out what a run's programs depend on beyond their identity, and whether that is still as it was for an earlier
 * outcome. It observes where it can, and guesses where it cannot.
 */
export class Observer {
  private readonly stamps: string | undefined;
  private readonly reportObservers = new Map<string, ReportObserver>();
  /** The script may change files and variables between two actions, so each looks afresh. */
  private readonly checks = new WeakMap<ActionSignal, ObservationCheck>();
  /** By step, why its programs cannot be traced. Its later tasks need not find that out by running twice. */
  private readonly untraceable = new Map<number, string>();
  private readonly software = new Map<string, Promise<Observation[]>>();

  constructor(stamps: string | undefined) {
    this.stamps = stamps;
  }

  /** Why an earlier outcome of the job's identity cannot be taken. Empty if it can. */
  async reasonsToRun(
    job: ProgramJob,
    { entry, observed }: FinishedProgram,
    launcher: Launcher,
    action: ActionSignal,
  ): Promise<string[]> {
    const { runId } = entry;
    const { program } = entry.result;
    if (program.observed && observed) {
      const check = this.checks.get(action) ?? this.newCheck(job, action);
      const changes = await check.changesIn(observed);
      return fewOf(job.options.reuse === true ? changes.filter((each) => each !== USED_NETWORK) : changes);
    }
    const couldKnowMore = !program?.fellBack && (await whyNotObserved(job, launcher)) === undefined;
    if (couldKnowMore || program?.guessed === undefined) return [`run ${runId} did not observe what it read`];
    const { guessed, notReusable } = await guessUses(job);
    return notReusable ? [notReusable] : fewOf(differences(program.guessed, { ...job, identity: guessed }));
  }

  /** Whether the job that a killed run had submitted could give another result today. */
  isOutdated(job: ProgramJob, evidence: Evidence, takenOver: TakenOver, action: ActionSignal): Promise<boolean> {
    return isOutdated(job, evidence, takenOver, this.stamps, inheritedEnvironment(action));
  }

  giveUpTracing({ step }: ProgramJob, why: string): void {
    this.untraceable.set(step.id, why);
  }

  async watch(job: ProgramJob, launcher: Launcher, action: ActionSignal): Promise<Watch> {
    const declined = await whyNotObserved(job, launcher);
    const why = declined ?? this.untraceable.get(job.step.id);
    const mayTrace = why === undefined;
    if (job.setting.provenance === false) return { observe: false, mayTrace, guessed: [], evidence: async () => ({}) };
    const guess = why === undefined ? undefined : await guessIfReusable(job);
    const began = Date.now();
    const evidence = async (launch: Launch, ending: Ending): Promise<Evidence> => {
      // A program that never started, or was lost, has nothing to show.
      if (ending.fault !== undefined) return { ...guess };
      const seen = ending.accesses && (await this.observed(job, launch, ending.accesses, action));
      this.checks.get(action)?.noteWrites(seen?.observations);
      const found = seen ?? {
        ...(await this.guessed(job, guess)),
        unobserved: why ?? ending.unobserved ?? "its launcher did not report what it read",
        ...(declined === undefined && { fellBack: true }),
      };
      const { notReusable, ...corrected } = await recheck({ ...job.facts, ...found }, job.preparedAt, began);
      return { ...found, ...corrected, notReusable: job.facts.notReusable ?? found.notReusable ?? notReusable };
    };
    // What cannot be learnt about a finished task must not fail it.
    const excuse = (error: Error): Evidence => ({ notReusable: `its inputs could not be checked (${error.message})` });
    return {
      observe: mayTrace,
      mayTrace,
      guessed: guess?.guessed ?? [],
      evidence: async (launch, ending, cancel) => (cancel.aborted ? {} : evidence(launch, ending).catch(excuse)),
    };
  }

  private async observed(
    { facts, options, directory, scriptDir, setting }: ProgramJob,
    launch: Launch,
    accesses: NonNullable<Ending["accesses"]>,
    action: ActionSignal,
  ): Promise<Evidence> {
    const key = `${setting.baseDir}\0${setting.scriptDir}`;
    const reports = this.reportObservers.get(key) ?? new ReportObserver(new Project(setting), this.stamps);
    this.reportObservers.set(key, reports);
    const { observations, doubt, uses } = await reports.observe({
      accesses,
      command: facts.command,
      program: facts.path,
      isScript: scriptDir !== undefined,
      directory: directory.kind === "private" ? { path: launch.cwd, inputs: directory.inputs } : undefined,
      inherited: inheritedEnvironment(action),
      declared: facts.env,
      ignore: ignoredBy(options),
      streams: [launch.stdin, launch.stdout],
    });
    return { observed: true, observations, notReusable: doubt, uses };
  }

  private async guessed(job: ProgramJob, before: Guess | undefined): Promise<Evidence> {
    const after = await guessIfReusable(job);
    const [change] = before && after ? differences(before.guessed, { ...job, identity: after.guessed }) : [];
    const { path, contentId } = job.facts;
    const software = this.software.get(contentId + path) ?? softwareOf(job);
    this.software.set(contentId + path, software);
    const doubt = change && `${change} while the task ran`;
    return {
      ...(before ?? after),
      ...(doubt && { notReusable: doubt }),
      observed: false,
      observations: await software,
    };
  }

  private newCheck({ setting }: ProgramJob, action: ActionSignal): ObservationCheck {
    const check = new ObservationCheck(new Project(setting), this.stamps, inheritedEnvironment(action));
    this.checks.set(action, check);
    return check;
  }
}

async function whyNotObserved({ setting, options }: ProgramJob, launcher: Launcher): Promise<string | undefined> {
  if (setting.observe === false) return "observation is off for this run";
  return (await launcher.whyNotTraced()) ?? (options.observe === false ? "a step has observe: false" : undefined);
}

/** A `pipe` runs in the workflow's folder, where no guess is good enough. */
async function guessIfReusable(job: ProgramJob): Promise<Guess | undefined> {
  return job.directory.kind === "private" ? guessUses(job) : undefined;
}

async function softwareOf({ facts: { path, contentId }, setting }: ProgramJob): Promise<Observation[]> {
  const size = isAbsolute(path) ? statIfAny(path)?.size : undefined;
  if (size === undefined) return [];
  const executed = {
    kind: "executed",
    path: new Project(setting).portable(path),
    size: Number(size),
    contentId,
  } as const;
  return withSoftware([executed], setting.baseDir);
}

/**
 * A job's identity is taken before it waits for a core. An outcome must not be cached under it if the program or a
 * file that it depends on has changed since. For one that changed before the start, the record gets the newer bytes.
 */
async function recheck(facts: Evidence, preparedAt: number, began: number): Promise<Evidence> {
  let notReusable: string | undefined;
  const current = async <File extends Pick<InputFile, "path" | "contentId">>(file: File): Promise<File> => {
    const stats = statIfAny(file.path);
    const now = stats && (await describeFile(file.path));
    const wasWritten = stats !== undefined && Number(stats.mtimeMs) > began && Number(stats.ctimeMs) > began;
    if (wasWritten || now?.contentId !== file.contentId) notReusable ??= `${file.path} changed while the step ran`;
    return now && Number(stats.ctimeMs) < began ? { ...file, ...now } : file;
  };
  const isOld = (path: string): boolean => Number(statIfAny(path)?.ctimeMs) < preparedAt - CLOCK_SLACK_MS;

  const { path = "", contentId = "" } = facts;
  const program = isAbsolute(path) && !isOld(path) && statIfAny(path) ? await current({ path, contentId }) : undefined;
  const dependencies: InputFile[] = [];
  for (const file of facts.dependencies ?? []) dependencies.push(isOld(file.path) ? file : await current(file));
  if (notReusable === undefined) return {};
  return { notReusable, contentId: program?.contentId ?? contentId, ...(facts.dependencies && { dependencies }) };
}

function fewOf(changes: string[]): string[] {
  const all = [...new Set(changes)];
  const more = all.length - MOST_REASONS;
  return more > 1 ? [...all.slice(0, MOST_REASONS), `${more} other things that it depends on changed`] : all;
}
