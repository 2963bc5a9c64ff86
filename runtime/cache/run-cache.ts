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
  /** For each entry that has been given out: the partition, and the attempts at it that have it. */
  private readonly takers = new Map<string, { partition: string; attempts: Set<string>; replicate?: CacheEntry }>();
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
    const inPlace = byPlace?.get(placeOf(lookup))?.find(claim);
    if (inPlace !== undefined) return inPlace;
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
    const entry = this.takers.get(makerOf(maker))?.replicate;
    const place = placeOf(job);
    if (entry !== undefined && entry.place !== place) this.cache.put({ ...entry, place, at: this.run.startedAt });
  }

  /** True if the run has other jobs with the key. */
  private count(job: JobPlace): boolean {
    const isAlone = !this.places.has(job.key) || this.places.get(job.key) === placeOf(job);
    this.places.set(job.key, isAlone ? placeOf(job) : null);
    return !isAlone;
  }

  /** A later attempt at a partition replaces the earlier, so it may have what that one had. */
  private claim(entry: CacheEntry, { step, partition, attempt }: Lookup, isReplicate: boolean): boolean {
    const taker = this.takers.get(makerOf(entry)) ?? { partition: `${step}:${partition}`, attempts: new Set() };
    if (taker.partition !== `${step}:${partition}` || taker.attempts.has(attempt)) return false;
    taker.attempts.add(attempt);
    this.takers.set(makerOf(entry), isReplicate ? { ...taker, replicate: entry } : taker);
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
    const all = found.filter(isUsable).sort((a, b) => Date.parse(b.at) - Date.parse(a.at));
    if (!found.some(({ replicate }) => replicate)) return { all, passed: new Map() };
    const byPlace = new Map<string, CacheEntry[]>();
    for (const entry of all) byPlace.set(entry.place, [...(byPlace.get(entry.place) ?? []), entry]);
    return { all, byPlace, passed: new Map() };
  }
}

function placeOf({ step, partition, place }: JobPlace): string {
  return `${step}:${partition}:${place}`;
}

function makerOf({ runId, step, task }: Pick<CacheEntry, "runId" | "step" | "task">): string {
  return `${runId}/${step}/${task}`;
}
