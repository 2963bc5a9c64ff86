import type { FinishedProgram } from "../engine/stage.ts";
import { parseElementId } from "../model/element-id.ts";
import type { ReuseRecord, RunRecord } from "../model/records.ts";
import type { Store } from "../stores/store.ts";

/**
 * Offers this run's finished program tasks, and finds those of others. Equal tasks of one run, such as replicates of
 * a random simulation, are twins: each is offered under a key of its own, and each is given to one taker only.
 */
export class ProgramOffers {
  private readonly store: Store;
  private readonly run: RunRecord;
  /** For each key, the ids of this run's tasks in the order in which they were first offered. */
  private readonly twins = new Map<string, Map<string, number>>();
  /** The place that each earlier task has been given to. */
  private readonly takers = new Map<string, string>();
  private readonly reading = new Map<string, Promise<FinishedProgram[]>>();

  constructor(store: Store, run: RunRecord) {
    this.store = store;
    this.run = run;
  }

  offer(reuse: ReuseRecord): ReuseRecord {
    const tasks = this.twins.get(reuse.key) ?? new Map<string, number>();
    const task = `${reuse.step}/${reuse.attempt}`;
    const twin = tasks.get(task) ?? tasks.size;
    this.twins.set(reuse.key, tasks.set(task, twin));
    return { ...reuse, key: twinKey(reuse.key, twin) };
  }

  /** The newest that fits. Without `resume`, only what this very place finished before its action failed. */
  async find(question: string): Promise<FinishedProgram[]> {
    const [key, place] = question.split("@");
    const reading = this.reading.get(key) ?? this.read(key).finally(() => this.reading.delete(key));
    this.reading.set(key, reading);
    const all = await reading;
    const samePlace = all.filter((offer) => placeOf(offer) === place);
    const own = samePlace.filter(({ reuse }) => reuse.runId === this.run.runId);
    if (own.length > 0 || !this.run.resume) return own;
    const earlier = all.filter(({ reuse }) => reuse.runId !== this.run.runId);
    const free = (offer: FinishedProgram): boolean => (this.takers.get(originOf(offer)) ?? place) === place;
    // A twin in the same place comes first, so that a run that is resumed as it was keeps each result where it was.
    const chosen = [...samePlace, ...earlier].find(free);
    if (chosen === undefined) return [];
    this.takers.set(originOf(chosen), place);
    return [chosen];
  }

  private async read(key: string): Promise<FinishedProgram[]> {
    const found: FinishedProgram[] = [];
    for (let twin = 0; ; twin++) {
      const offers = await this.store.reusable(twinKey(key, twin));
      if (offers.length === 0) return found.sort((a, b) => b.task.startedAt.localeCompare(a.task.startedAt));
      for (const reuse of offers) {
        const task = await this.store.task(reuse.runId, reuse.step, reuse.attempt);
        if (task?.program) found.push({ reuse, task });
      }
    }
  }
}

function twinKey(key: string, twin: number): string {
  return twin === 0 ? key : `${key}+${twin}`;
}

function placeOf({ task }: FinishedProgram): string {
  return `${task.step}:${task.partition}:${parseElementId(task.input ?? "").ordinal}`;
}

/** The execution that an offer stands for. A run that reused it offers the same one again. */
function originOf({ task }: FinishedProgram): string {
  return `${task.reusedFrom ?? task.runId}/${task.reusedTask ?? `${task.step}/${task.id}`}`;
}
