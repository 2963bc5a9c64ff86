import type { CacheEntry, ProgramResult, RunRecord } from "../model/records.ts";
import { type Cache, inBatches } from "./cache.ts";

/** A job, by its key and by where its input stands in the run. */
export interface JobPlace {
  key: string;
  step: number;
  partition: number;
  /** Where the input stands in its partition. */
  place: string;
}

/** A finished job that later runs may reuse. */
export interface Cacheable extends JobPlace {
  /** The output group as a result holds it. Absent when the job was reused itself. */
  output?: string;
}

export interface Lookup extends JobPlace {
  /** The attempt at the partition. */
  attempt: string;
  /** Whether this run has been at the partition before. */
  again: boolean;
}

/** The entries of one key, the newest first. */
interface Candidates {
  all: CacheEntry[];
  /** Present if the key has replicates. */
  byPlace?: Map<string, CacheEntry[]>;
  /** For each attempt at a partition, how many from the start it cannot have. */
  passed: Map<string, number>;
}

/** The partition that has an entry, and the attempts at it that do. For a replicate also the job's place, and the entry. */
interface Taker {
  partition: string;
  attempts: string[];
  place?: string;
  entry?: CacheEntry;
}

/**
 * One run's use of the cache. Equal jobs of a run, such as the repeats of a random simulation, are replicates: each has
 * an entry of its own under the one key, and each entry is given to one job only.
 */
export class RunCache {
  private readonly cache: Cache;
  private readonly run: Pick<RunRecord, "runId" | "startedAt" | "resume">;
  private readonly entriesOf: (key: string) => Promise<CacheEntry[]>;
  /** For each key, the place of this run's only job with it, or null once there are several. */
  private readonly places = new Map<string, string | null>();
  /** For each entry that has been given out, by the task that made it. */
  private readonly takers = new Map<string, Taker>();
  private readonly read = new Map<string, Promise<Candidates>>();

  constructor(cache: Cache, run: Pick<RunRecord, "runId" | "startedAt" | "resume">) {
    this.cache = cache;
    this.run = run;
    this.entriesOf = inBatches(cache);
  }

  /** The newest entry that no job has. Without `--resume`, only what this run made there before an action failed. */
  async next(lookup: Lookup): Promise<CacheEntry | undefined> {
    this.count(lookup);
    const { all, byPlace, passed } = await this.candidates(lookup);
    const claim = (entry: CacheEntry): boolean => this.claim(entry, lookup, byPlace !== undefined);
    // A replicate in the same place comes first, so that a run that is resumed as it was keeps each result where it was.
    for (const entry of byPlace?.get(placeOf(lookup)) ?? []) {
      if (claim(entry)) return entry;
      // Those behind one that another job has were replaced by it, and newer ones may be free elsewhere.
      if (this.takers.get(makerOf(entry))?.place !== placeOf(lookup)) break;
    }
    const asker = `${lookup.step}/${lookup.attempt}`;
    let at = passed.get(asker) ?? 0;
    while (at < all.length && !claim(all[at])) at++;
    passed.set(asker, at);
    return all.at(at);
  }

  /** Stores what a task of this run made. */
  put(job: JobPlace, task: string, result: ProgramResult): void {
    const { runId, startedAt } = this.run;
    const replicate = this.count(job) && { replicate: true as const };
    this.cache.put({
      key: job.key,
      runId,
      step: job.step,
      task,
      place: placeOf(job),
      at: startedAt,
      ...replicate,
      result,
    });
  }

  /** Notes where a job has reused a replicate, so that the next run gives it to the same job. */
  reused(job: JobPlace, maker: Pick<CacheEntry, "runId" | "step" | "task">): void {
    const entry = this.takers.get(makerOf(maker))?.entry;
    const place = placeOf(job);
    if (entry === undefined || (entry.moved ?? entry).place === place) return;
    this.cache.put({ ...entry, moved: { place, at: this.run.startedAt } });
  }

  /** True if the run has other jobs with the key. */
  private count(job: JobPlace): boolean {
    const isAlone = !this.places.has(job.key) || this.places.get(job.key) === placeOf(job);
    this.places.set(job.key, isAlone ? placeOf(job) : null);
    return !isAlone;
  }

  /** A later attempt at a partition replaces the earlier, so it may have what that one had. */
  private claim(entry: CacheEntry, lookup: Lookup, isReplicate: boolean): boolean {
    const partition = `${lookup.step}:${lookup.partition}`;
    const taker = this.takers.get(makerOf(entry));
    if (taker && (taker.partition !== partition || taker.attempts.includes(lookup.attempt))) return false;
    const attempts = [...(taker?.attempts ?? []), lookup.attempt];
    this.takers.set(makerOf(entry), { partition, attempts, ...(isReplicate && { place: placeOf(lookup), entry }) });
    return true;
  }

  /** Replicates share one reading. A key without any is asked for by few, and is not kept. */
  private async candidates(lookup: Lookup): Promise<Candidates> {
    const name = [lookup.key, lookup.again && `${lookup.step}/${lookup.attempt}`].join();
    const reading = this.read.get(name) ?? this.readCandidates(lookup);
    this.read.set(name, reading);
    const found = await reading;
    if (found.byPlace === undefined) this.read.delete(name);
    return found;
  }

  private async readCandidates({ key, again, step, partition, attempt }: Lookup): Promise<Candidates> {
    const isUsable = ({ runId, place, task }: CacheEntry): boolean =>
      runId === this.run.runId
        ? again && place.startsWith(`${step}:${partition}:`) && !task.includes(`-${attempt}-`)
        : this.run.resume;
    const found = await this.entriesOf(key);
    const all = found.filter(isUsable).sort(newestFirst);
    if (!found.some(({ replicate }) => replicate)) return { all, passed: new Map() };
    const byPlace = new Map<string, CacheEntry[]>();
    const stays = all.flatMap((entry) =>
      [entry, entry.moved ?? []].flat().map(({ place, at }) => ({ entry, place, at })),
    );
    for (const { entry, place } of stays.sort(newestFirst)) byPlace.set(place, [...(byPlace.get(place) ?? []), entry]);
    return { all, byPlace, passed: new Map() };
  }
}

function newestFirst(a: { at: string }, b: { at: string }): number {
  return Date.parse(b.at) - Date.parse(a.at);
}

function placeOf({ step, partition, place }: JobPlace): string {
  return `${step}:${partition}:${place}`;
}

function makerOf({ runId, step, task }: Pick<CacheEntry, "runId" | "step" | "task">): string {
  return `${runId}/${step}/${task}`;
}
