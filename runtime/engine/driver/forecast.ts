import { resolve } from "node:path";
import { type Given, type PlanStep, stepName } from "../../dataset/plan.ts";
import { traitsOf } from "../../dataset/traits.ts";
import { FileGroupTemplate } from "../../files/template.ts";
import { isInside } from "../../model/is-inside.ts";
import { localPath } from "../../model/local-path.ts";
import type { ActionRecord, Site } from "../../model/records.ts";
import type { StepState } from "./step-state.ts";

export interface StepForecast {
  id: number;
  name: string;
  reused: number;
  /** The programs that would run now. */
  jobs: { group: string; reasons: string[] }[];
  /** Set when some of its inputs have yet to be made. */
  waiting: boolean;
}

/** An action whose value the script needs, and which does not exist yet. */
export interface ForecastStop {
  op: string;
  step: string;
  site: Site | undefined;
}

/** What a dry run finds. It is the real run up to each program's launch, so the two cannot disagree. */
export class Forecast {
  readonly stops: ForecastStop[] = [];
  /** Resolves at the first stop. */
  readonly stopped: Promise<void>;
  private onStop = (): void => {};
  private readonly programs = new Map<PlanStep, StepState | undefined>();
  private readonly jobs = new Map<number, StepForecast["jobs"]>();
  private readonly saves = new Set<string>();

  constructor() {
    this.stopped = new Promise((resolve) => {
      this.onStop = resolve;
    });
  }

  /** A step that could not be prepared has no state. */
  met(plan: PlanStep, state: StepState | undefined): void {
    if (traitsOf(plan.operation).runsPrograms) this.programs.set(plan, state);
  }

  wouldSave(path: string): void {
    this.saves.add(resolve(path));
  }

  /** The place of a skipped save from which a source reads. What lies there now is not what the run would read. */
  saveReadBy({ given }: PlanStep): string | undefined {
    const paths = given && this.saves.size > 0 ? pathsOf(given) : [];
    return [...this.saves].find((save) => paths.some((path) => isInside(save, path)));
  }

  wouldRun(step: number, group: string, reasons: string[]): void {
    const jobs = this.jobs.get(step) ?? [];
    jobs.push({ group, reasons });
    this.jobs.set(step, jobs);
  }

  stop({ op, site }: ActionRecord, step: PlanStep): void {
    this.stops.push({ op, step: stepName(step), site });
    this.onStop();
  }

  steps(): StepForecast[] {
    const all = [...this.programs].map(([plan, state]): StepForecast => {
      const made = [
        ...(state?.done.values() ?? []),
        ...[...(state?.unfinished.values() ?? [])].map(({ part }) => part),
      ];
      const always = state?.record.notReusable;
      return {
        id: plan.id,
        name: stepName(plan),
        reused: made.reduce((sum, each) => sum + (each?.record.reused ?? 0), 0),
        jobs: (this.jobs.get(plan.id) ?? []).map((job) => (always ? { ...job, reasons: [always] } : job)),
        waiting: state?.parents.some(({ unfinished }) => unfinished.size > 0) ?? true,
      };
    });
    return all.sort((a, b) => a.id - b.id);
  }
}

function pathsOf(given: Given): string[] {
  if (given.kind === "files") return [resolve(localPath(given.source.pattern))];
  if (given.kind !== "groups") return [];
  return given.templates
    .filter((template) => template instanceof FileGroupTemplate)
    .flatMap(({ selection }) => (selection.kind === "files" ? selection.paths : selection.baseDir));
}

/** The last program steps on each way to a step. A dry run has no use for the records that a save would make of them. */
export function lastPrograms(target: StepState): StepState[] {
  const seen = new Set([target]);
  const found: StepState[] = [];
  for (const step of seen) {
    if (traitsOf(step.plan.operation).runsPrograms) found.push(step);
    else for (const parent of step.parents) seen.add(parent);
  }
  return found;
}
