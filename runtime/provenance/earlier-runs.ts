import { isDeepStrictEqual } from "node:util";
import { isIntact } from "../codec/pages.ts";
import type { EarlierWork } from "../engine/driver/recorder.ts";
import { encodeFrame } from "../engine/frames.ts";
import type { ChunkKey, ChunkKind, PartitionRecord, ReuseRecord, RunRecord, StepRecord } from "../model/records.ts";
import type { Store } from "../stores/store.ts";
import { chunkKey, chunksOf, RunReader } from "./run-reader.ts";

/** How many of the latest runs with a function are searched for single elements. */
const SEARCHED_RUNS = 20;

/** Finds and reads the work that a run may take from those before it. */
export class EarlierRuns {
  private readonly store: Store;
  private readonly runId: string;
  private readonly readers = new Map<string, Promise<RunReader>>();
  private listing: Promise<RunRecord[]> | undefined;
  private ranks: Promise<Map<string, number>> | undefined;

  constructor(store: Store, runId: string) {
    this.store = store;
    this.runId = runId;
  }

  /** Newest first, as they stood when this was first asked. */
  runs(): Promise<RunRecord[]> {
    this.listing ??= this.store.runs().then((all) => all.filter(({ runId }) => runId !== this.runId));
    return this.listing;
  }

  /** Each run's place in that list. */
  ages(): Promise<Map<string, number>> {
    this.ranks ??= this.runs().then((all) => new Map(all.map(({ runId }, age) => [runId, age])));
    return this.ranks;
  }

  /** The contents that a run kept out of the repository, since they hold a secret. */
  async secretFiles(runId: string): Promise<string[]> {
    const age = runId === this.runId ? undefined : (await this.ages()).get(runId);
    return age === undefined ? [] : ((await this.runs())[age].secretFiles ?? []);
  }

  async offers(key: string): Promise<ReuseRecord[]> {
    return (await this.store.reusable(key)).filter(({ runId }) => runId !== this.runId);
  }

  /** Newest first. */
  async partitions(key: string): Promise<PartitionRecord[]> {
    const found: PartitionRecord[] = [];
    const [offers, ages] = await Promise.all([this.offers(key), this.ages()]);
    offers.sort((a, b) => (ages.get(a.runId) ?? -1) - (ages.get(b.runId) ?? -1));
    for (const { runId, step, partition, attempt } of offers) {
      const record = await this.store.partition(runId, step, partition);
      if (record?.complete && record.attempt === attempt) found.push(record);
    }
    return found;
  }

  /** Every chunk of some partitions of one step. `bytes` is absent for one that is gone or damaged. */
  async *chunks(
    partitions: PartitionRecord[],
    withRows: boolean,
  ): AsyncGenerator<{ key: ChunkKey; first: number; bytes?: Uint8Array }> {
    const kinds: ChunkKind[] = withRows ? ["values", "lineage", "rows"] : ["values", "lineage"];
    const places = partitions
      .flatMap(chunksOf)
      .flatMap(({ partition, sequence, first }) =>
        kinds.map((kind) => ({ key: chunkKey(partition, kind, sequence), first })),
      );
    for (const { chunks, ...address } of partitions[0].groups ?? []) {
      for (let sequence = 0; sequence < chunks; sequence++) {
        places.push({ key: chunkKey({ ...partitions[0], ...address }, "groups", sequence), first: 0 });
      }
    }
    for (const place of places) {
      const bytes = await this.store.chunk(place.key);
      yield bytes !== undefined && isIntact(bytes) ? { ...place, bytes } : place;
    }
  }

  async *frames(partition: PartitionRecord, as: number): AsyncGenerator<Uint8Array> {
    for (const sequence of partition.chunks.keys()) {
      const stack = await (await this.reader(partition.runId)).valueStack(partition, sequence);
      yield encodeFrame(stack.map((bytes, at) => ({ step: at === stack.length - 1 ? as : 0, bytes })));
    }
  }

  async work(definition: string, digests: StepRecord["digests"]): Promise<EarlierWork[][]> {
    const offering = new Set((await this.offers(definition)).map(({ runId }) => runId));
    const found: EarlierWork[][] = [];
    for (const { runId } of (await this.runs()).filter((run) => offering.has(run.runId)).slice(0, SEARCHED_RUNS)) {
      // It may have been removed since it was listed.
      if ((await this.store.run(runId)) === undefined) continue;
      const reader = await this.reader(runId);
      const alike = reader.steps.filter((step) => isDeepStrictEqual(step.digests, digests));
      const work = await Promise.all(alike.map((step) => workOf(step, reader)));
      if (!work.every((each) => each !== undefined)) break;
      found.push(work.flat());
    }
    return found;
  }

  private reader(runId: string): Promise<RunReader> {
    const opening = this.readers.get(runId) ?? RunReader.open(this.store, runId);
    this.readers.set(runId, opening);
    return opening;
  }
}

/** Nothing if a partition forbids it. A function that kept state there may do so anywhere, so older runs are no help. */
async function workOf(step: StepRecord, reader: RunReader): Promise<EarlierWork[] | undefined> {
  const work: EarlierWork[] = [];
  for (const outputs of await reader.partitions(step.id)) {
    const inputs = await reader.partition(step.parents[0], outputs.partition);
    if (outputs.byElement === undefined && outputs.complete) return undefined;
    if (outputs.byElement === undefined || inputs === undefined) continue;
    if (!(outputs.complete ? inputs.complete : await hasItsInputs(outputs, reader))) continue;
    work.push({
      ...{ inputs, outputs, ms: outputs.byElement.ms },
      values: (partition, sequence) => reader.values({ partition, sequence }),
      lineage: (sequence) => reader.bytes(chunkKey(outputs, "lineage", sequence)),
    });
  }
  return work;
}

/** A script that goes on after a failure can make an unfinished parent again, with other ordinals and chunks. */
async function hasItsInputs({ step, partition, byElement }: PartitionRecord, reader: RunReader): Promise<boolean> {
  let id = step;
  for (const attempt of byElement?.unfinished?.attempts ?? []) {
    [id] = reader.step(id).parents;
    if ((await reader.partition(id, partition))?.attempt !== attempt) return false;
  }
  return id !== step;
}
