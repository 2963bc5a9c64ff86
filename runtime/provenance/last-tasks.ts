import type { RunRecord, StepRecord, TaskRecord } from "../model/records.ts";
import type { Earlier } from "../programs/job.ts";
import { MissingResultError } from "../stores/errors.ts";
import type { Store } from "../stores/store.ts";

/** How many of a workflow's latest runs are looked at. */
const CANDIDATES = 20;

/** Finds the task that last played a job's part, against which the job's reasons to run are told. */
export class LastTasks {
  private readonly store: Store;
  private readonly run: RunRecord;
  private readonly earlier: () => Promise<RunRecord[]>;
  private runs: Promise<RunRecord[]> | undefined;
  private readonly steps = new Map<string, Promise<StepRecord[]>>();
  /** For each earlier run and step of this one, the tasks by group. Absent where that run had no such step. */
  private readonly tasks = new Map<string, Promise<Map<string, TaskRecord> | undefined>>();

  constructor(store: Store, run: RunRecord, earlier: () => Promise<RunRecord[]>) {
    this.store = store;
    this.run = run;
    this.earlier = earlier;
  }

  async of(step: StepRecord, group: string): Promise<Earlier> {
    const { name } = this.run;
    this.runs ??= this.earlier().then((all) =>
      all.filter((run) => run.name === name && run.provenance).slice(0, CANDIDATES),
    );
    const runs = await this.runs;
    let reason = runs.length === 0 ? `there is no earlier run of "${name}"` : "the step is new";
    for (const { runId, repository, reusedRuns } of runs) {
      const tasks = this.tasks.get(`${runId}/${step.id}`) ?? this.read(runId, step);
      this.tasks.set(`${runId}/${step.id}`, tasks);
      const task = (await tasks)?.get(group);
      if (task !== undefined && reusedRuns === undefined)
        return { kind: "none", reasons: [`run ${runId} was made by an older Rastro, whose results are not reused`] };
      if (task !== undefined) return { kind: "last", task, versioned: repository !== undefined };
      if (await tasks) reason = "the step has not run on this group before";
    }
    return { kind: "none", reasons: [reason] };
  }

  private async read(runId: string, step: StepRecord): Promise<Map<string, TaskRecord> | undefined> {
    const steps = this.steps.get(runId) ?? this.store.steps(runId);
    this.steps.set(runId, steps);
    const match = counterpart(step, await steps);
    if (match === undefined) return undefined;
    const tasks = await this.store.tasks(runId, match.id).catch((error): TaskRecord[] => {
      if (error instanceof MissingResultError) return [];
      throw error;
    });
    tasks.sort((a, b) => a.startedAt.localeCompare(b.startedAt));
    const brief = (task: TaskRecord): TaskRecord => ({
      ...task,
      program: task.program && { ...task.program, stdout: "", stderr: "" },
    });
    return new Map(tasks.map((task) => [task.group ?? "", brief(task)]));
  }
}

/** A named step goes by its name. Any other goes by its command, and failing that by its place in the script. */
function counterpart(step: StepRecord, steps: StepRecord[]): StepRecord | undefined {
  const signs: ((other: StepRecord) => boolean)[] = [
    ({ named, name }) => named && name === step.name,
    ({ op, code }) => op === step.op && code === step.code,
    ({ op, id, named }) => op === step.op && id === step.id && !(named && step.named),
  ];
  const alike = signs.map((sign) => steps.filter(sign)).find((found) => found.length > 0);
  return alike?.find(({ id }) => id === step.id) ?? alike?.[0];
}
