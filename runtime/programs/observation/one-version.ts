import { hostname } from "node:os";
import { ObservationSieve } from "../../model/observations.ts";
import type { FinishedProgram, ProgramJob } from "../job.ts";
import { isOfTheSystem } from "../software/installed-files.ts";
import { StepVersions } from "./step-versions.ts";
import { codeAround, namedFiles, ON_PATH, type UsedFile, type Uses, usedFileOf } from "./used-files.ts";

/** `unsure` means that a file moved while the task ran, and only another attempt can show which version it used. */
export type Agreement = { kind: "agrees" } | { kind: "unsure" } | { kind: "differs"; path: string };

/** One attempt, from before its program starts. */
export interface VersionWatch {
  /** Ask it after `end`, of a program that succeeded. `uses` is absent if it was not observed. */
  agreement(uses: Uses | undefined): Promise<Agreement>;
  /** Call it however the attempt ends. */
  end(uses?: Uses): void;
}

const MOST_REMEMBERED = 10_000;
const AGREES: Agreement = { kind: "agrees" };

/** Sees to it that all the results of a step, fresh or reused, rest on one version of each script, tool and data file. */
export class OneVersion {
  private readonly versions: StepVersions;
  private readonly host = hostname();
  /** The code that a step's jobs name, as it was before the first of them started. */
  private readonly named = new Map<string, Promise<UsedFile[]>>();
  /** The steps with whose versions a list was found to agree. A step's versions never change, so it always will. */
  private readonly agreeing = new WeakMap<UsedFile[], Set<number>>();
  /** Each settles when it is known what a running program has written. */
  private readonly running = new Set<Promise<void>>();
  private readonly sieve = new ObservationSieve(usedFileOf);
  private readonly reused = new Map<string, Promise<string | undefined>>();

  /** The processes of one run that have a queue each must be given the same `sharedFolder`. */
  constructor(sharedFolder: string | undefined) {
    this.versions = new StepVersions(sharedFolder);
  }

  /** Call it before an earlier result is reused. Gives the path of a file that the step has used in another version. */
  async admit(job: ProgramJob, { entry, observed }: FinishedProgram): Promise<string | undefined> {
    const differing = (files: UsedFile[]) => this.differing(job, files).find((file) => !this.isOwnState(file))?.path;
    if (!entry.result.program.observed || !observed) return differing(await this.namedCode(job));
    const key = `${job.step.id} ${observed.at(-1)?.[0]}`;
    const answer = this.reused.get(key) ?? this.sieve.of(observed).then(differing);
    this.reused.set(key, answer);
    return answer;
  }

  async watch(job: ProgramJob): Promise<VersionWatch> {
    const before = await this.namedCode(job);
    const began = Date.now();
    let settle = (): void => {};
    const running = new Promise<void>((resolve) => (settle = resolve));
    this.running.add(running);
    const end = (uses?: Uses): void => {
      this.running.delete(running);
      settle();
      this.versions.state((uses?.wrote ?? []).map((path) => ({ kind: "wrote", key: path })));
    };
    const agreement = async (uses: Uses | undefined): Promise<Agreement> => {
      const files = uses?.files ?? [...before, ...(await codeAround(namedFiles(job), job))];
      return this.agreement(job, files, before, began);
    };
    return { agreement, end };
  }

  private async agreement(job: ProgramJob, files: UsedFile[], before: UsedFile[], began: number): Promise<Agreement> {
    const steps = this.agreeing.get(files) ?? new Set();
    if (steps.has(job.step.id)) return AGREES;
    const differing = this.differing(job, files);
    if (differing.length === 0 && !files.some((file) => file.moved)) this.agreeing.set(files, steps.add(job.step.id));
    const moved = files.filter((file) => file.moved && !this.wasOnlyTouched(job, file, before, began));
    if (differing.length + moved.length === 0) return AGREES;

    // The change may be the work of a program that still runs, such as one that fills a tool's index.
    const isOpen = (file: UsedFile): boolean => !file.isCode && !this.isOwnState(file);
    if ([...differing, ...moved].some(isOpen)) await Promise.all(this.running);
    this.versions.catchUp();
    const edited = moved.filter(
      ({ path, isCode, moved }) => isCode && (moved?.resized || before.some((each) => each.path === path)),
    );
    const other = [...differing, ...edited].find((file) => !this.isOwnState(file));
    if (other) return { kind: "differs", path: other.path };
    return moved.every((file) => this.isOwnState(file)) ? AGREES : { kind: "unsure" };
  }

  /** Makes these the step's versions where it has none yet, and gives the files for which it has another. */
  private differing(job: ProgramJob, files: UsedFile[]): UsedFile[] {
    const at = Date.now();
    const facts = files.map((file) => ({
      kind: "used" as const,
      key: this.keyOf(job, file),
      version: file.version,
      at,
    }));
    this.versions.state(facts);
    return files.filter(({ version }, index) => {
      const fact = this.versions.get(facts[index].key);
      return fact?.kind === "used" && fact.version !== version;
    });
  }

  /** Whether the file is known to have had the same bytes before the task began. */
  private wasOnlyTouched(job: ProgramJob, file: UsedFile, before: UsedFile[], began: number): boolean {
    const fact = this.versions.get(this.keyOf(job, file));
    const known = fact?.kind === "used" && fact.at <= began ? fact : before.find(({ path }) => path === file.path);
    return known?.version === file.version && !file.moved?.resized;
  }

  /** Whether the run's own programs write to the file, as to a tool's index. It is then free to change. */
  private isOwnState({ path, isCode }: UsedFile): boolean {
    return !isCode && this.versions.get(path)?.kind === "wrote";
  }

  private namedCode(job: ProgramJob): Promise<UsedFile[]> {
    const named = namedFiles(job);
    const key = [job.step.id, ...named].join("\0");
    const code = this.named.get(key) ?? codeAround(named, job);
    // Jobs that each name a file of their own would else each leave an entry.
    if (this.named.size >= MOST_REMEMBERED) this.named.clear();
    this.named.set(key, code);
    return code;
  }

  /** Each machine of a cluster has its own system, and its own `PATH`. */
  private keyOf({ step }: ProgramJob, { path }: UsedFile): string {
    const isOfThisMachine = isOfTheSystem(path) || path.endsWith(ON_PATH);
    return `${step.id}\0${isOfThisMachine ? this.host : ""}\0${path}`;
  }
}
