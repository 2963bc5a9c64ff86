import type { ReuseRecord, RunRecord } from "../model/records.ts";
import type { FinishedProgram, JobSearch } from "../programs/job.ts";
import type { Store } from "../stores/store.ts";
import type { EarlierRuns } from "./earlier-runs.ts";

/** All that is offered under one key, the newest first. */
interface Offers {
  all: ReuseRecord[];
  byPlace: Map<string, ReuseRecord[]>;
  /** For each attempt at a partition, how many from the start it cannot have. */
  passed: Map<string, number>;
  hasTwins: boolean;
}

/**
 * Offers this run's finished program tasks, and finds those of others. Equal tasks of one run, such as replicates of
 * a random simulation, are twins: each is offered under a key of its own, and each is given to one taker only.
 */
export class ProgramOffers {
  private readonly store: Store;
  private readonly run: RunRecord;
  private readonly earlier: EarlierRuns;
  /** For each key, the ids of this run's tasks in the order in which they were first offered. */
  private readonly twins = new Map<string, Map<string, number>>();
  /** For each execution that has been given out: the partition, and the attempts at it that have it. */
  private readonly takers = new Map<string, { partition: string; attempts: Set<string> }>();
  private readonly read = new Map<string, Promise<Offers>>();

  constructor(store: Store, run: RunRecord, earlier: EarlierRuns) {
    this.store = store;
    this.run = run;
    this.earlier = earlier;
  }

  offer(reuse: ReuseRecord): ReuseRecord {
    const tasks = this.twins.get(reuse.key) ?? new Map<string, number>();
    const task = `${reuse.step}/${reuse.attempt}`;
    const twin = tasks.get(task) ?? tasks.size;
    this.twins.set(reuse.key, tasks.set(task, twin));
    return { ...reuse, key: twinKey(reuse.key, twin) };
  }

  /** The newest that nobody has. `ownOnly` leaves just what this run finished in the partition before an action failed. */
  async take(search: JobSearch, ownOnly: boolean): Promise<FinishedProgram | undefined> {
    const offers = await this.offersFor(search, ownOnly);
    for (let reuse = this.next(offers, search); reuse !== undefined; reuse = this.next(offers, search)) {
      const task = await this.store.task(reuse.runId, reuse.step, reuse.attempt);
      if (task?.program) return { reuse, task };
    }
    return undefined;
  }

  /** A twin in the same place comes first, so that a run that is resumed as it was keeps each result where it was. */
  private next({ all, byPlace, passed, hasTwins }: Offers, search: JobSearch): ReuseRecord | undefined {
    const inPlace = hasTwins ? byPlace.get(placeOf(search))?.find((offer) => this.claim(offer, search)) : undefined;
    if (inPlace !== undefined) return inPlace;
    const asker = `${search.step}/${search.attempt}`;
    let at = passed.get(asker) ?? 0;
    while (at < all.length && !this.claim(all[at], search)) at++;
    passed.set(asker, at);
    return all.at(at);
  }

  /** A later attempt at a partition replaces the earlier, so it may have what that one had. */
  private claim({ origin = "" }: ReuseRecord, { step, partition, attempt }: JobSearch): boolean {
    const taker = this.takers.get(origin) ?? { partition: `${step}:${partition}`, attempts: new Set() };
    if (taker.partition !== `${step}:${partition}` || taker.attempts.has(attempt)) return false;
    taker.attempts.add(attempt);
    this.takers.set(origin, taker);
    return true;
  }

  /** Twins share one reading. A key without any is asked for by few, and is not kept. */
  private async offersFor(search: JobSearch, ownOnly: boolean): Promise<Offers> {
    const name = [search.key, ownOnly, search.again && `${search.step}/${search.attempt}`].join();
    const reading = this.read.get(name) ?? this.readOffers(search, ownOnly);
    this.read.set(name, reading);
    const offers = await reading;
    if (!offers.hasTwins) this.read.delete(name);
    return offers;
  }

  private async readOffers({ key, again, step, partition, attempt }: JobSearch, ownOnly: boolean): Promise<Offers> {
    const usable = (offer: ReuseRecord): boolean =>
      offer.runId === this.run.runId
        ? again && offer.step === step && offer.partition === partition && !offer.attempt.includes(`-${attempt}-`)
        : !ownOnly;
    const all: ReuseRecord[] = [];
    let twins = 0;
    for (; ; twins++) {
      const found = await this.store.reusable(twinKey(key, twins));
      if (found.length === 0) break;
      all.push(...found.filter(usable));
    }
    const ages = await this.earlier.ages();
    all.sort((a, b) => (ages.get(a.runId) ?? -1) - (ages.get(b.runId) ?? -1));
    const byPlace = new Map<string, ReuseRecord[]>();
    for (const offer of all) byPlace.set(placeOf(offer), [...(byPlace.get(placeOf(offer)) ?? []), offer]);
    return { all, byPlace, passed: new Map(), hasTwins: twins > 1 };
  }
}

function twinKey(key: string, twin: number): string {
  return twin === 0 ? key : `${key}+${twin}`;
}

function placeOf({ step, partition, place }: Pick<ReuseRecord, "step" | "partition" | "place">): string {
  return `${step}:${partition}:${place}`;
}
