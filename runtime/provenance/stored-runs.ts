import { isDeepStrictEqual } from "node:util";
import { removalNotes } from "../cache/removed-runs.ts";
import type { RunCache } from "../cache/run-cache.ts";
import { isIntact } from "../codec/pages.ts";
import type { EarlierRuns, EarlierWork } from "../engine/driver/recorder.ts";
import { encodeFrame } from "../engine/frames.ts";
import type { ChunkReport } from "../engine/stage.ts";
import { InputError } from "../model/errors.ts";
import type { PartitionRecord, ReuseRecord, RunRecord, StepRecord } from "../model/records.ts";
import type { Earlier, JobSearch } from "../programs/job.ts";
import { placeOfChunks } from "../stores/pointers.ts";
import type { Store } from "../stores/store.ts";
import { LastTasks } from "./last-tasks.ts";
import type { ObservationRecorder } from "./observation-recorder.ts";
import { chunkKey, chunksOf, RunReader } from "./run-reader.ts";
import type { WithheldFiles } from "./withheld-files.ts";

/** How many of the latest runs with a function are searched for single elements. */
const SEARCHED_RUNS = 20;

interface Setting {
  store: Store;
  run: RunRecord;
  cache: RunCache;
  withheld: WithheldFiles;
  observations: ObservationRecorder;
  mask(text: string): string;
  recorder: {
    stepOf(id: number): StepRecord;
    dependsOn(runId: string, how: "uses"): void;
    report(chunks: ChunkReport[]): Promise<void>;
  };
}

/** The other runs of the store, newest first, and the ids of those whose work is being deleted. */
interface Listing {
  runs: Map<string, RunRecord & { age: number }>;
  closed: Set<string>;
}

/** Finds and reads the work that a run may take from those before it. */
export class StoredRuns implements EarlierRuns {
  private readonly setting: Setting;
  private readonly store: Store;
  private readonly lastTasks: LastTasks;
  private readonly readers = new Map<string, Promise<RunReader>>();
  private listing: Promise<Listing> | undefined;

  constructor(setting: Setting) {
    this.setting = setting;
    this.store = setting.store;
    this.lastTasks = new LastTasks(setting.store, setting.run, async () => [...(await this.list()).runs.values()]);
  }

  async program(search: JobSearch): Promise<Earlier> {
    const { run, cache, withheld, observations, recorder, mask } = this.setting;
    const { runs, closed } = await this.list();
    let lacking: string | undefined;
    for (let entry = await cache.next(search); entry; entry = await cache.next(search)) {
      if (closed.has(entry.runId)) continue;
      const lack = await withheld.lackedBy(entry, runs.get(entry.runId)?.secretFiles ?? []);
      lacking ??= lack;
      const { runId, result } = entry;
      const recalled = lack === undefined ? await observations.recall({ runId, program: result.program }) : undefined;
      if (recalled === undefined) continue;
      const { program, observed } = recalled;
      return { kind: "cached", found: { entry: { ...entry, result: { ...result, program } }, observed } };
    }
    if (lacking !== undefined) return { kind: "none", reasons: [lacking] };
    if (!run.resume) return { kind: "none", reasons: [] };
    return this.lastTasks.of(recorder.stepOf(search.step), mask(search.group));
  }

  async hasDefinition(key: string): Promise<boolean> {
    return (await this.indexed(key)).length > 0;
  }

  async partitions(key: string): Promise<PartitionRecord[]> {
    const found: PartitionRecord[] = [];
    for (const { runId, step, partition, attempt } of await this.indexed(key)) {
      const record = await this.store.partition(runId, step, partition);
      if (record?.complete && record.attempt === attempt) found.push(record);
    }
    return found;
  }

  async adopt(earlier: PartitionRecord[], step: StepRecord): Promise<"pointed" | "copied" | undefined> {
    const hasRows = step.fields !== undefined;
    const copies =
      hasRows &&
      (await this.store.steps(earlier[0].runId)).find(({ id }) => id === earlier[0].step)?.name !== step.name;
    for (const chunk of chunksOfAll(earlier, hasRows)) {
      const bytes = await this.store.chunk({ ...chunk, ...placeOfChunks(earlier[0]), kind: chunk.holds });
      if (bytes === undefined || !isIntact(bytes)) return undefined;
      if (copies)
        await this.setting.recorder.report([{ ...chunk, kind: "chunk", step: step.id, bytes: new Uint8Array(bytes) }]);
    }
    return copies ? "copied" : "pointed";
  }

  async recorded(run: string, name: string | number): Promise<{ step: StepRecord; partitions: PartitionRecord[] }> {
    const { store, setting } = this;
    const latest = run === "latest" ? (await store.runs()).find(({ runId }) => runId !== setting.run.runId) : undefined;
    if (run === "latest" && latest === undefined) throw new InputError(`There is no earlier run in ${store.address}.`);
    const reader = await RunReader.open(store, latest?.runId ?? run);
    reader.requireProvenance();
    const step = reader.find(name);
    const partitions = (await reader.partitions(step.id)).filter(({ complete }) => complete);
    if (partitions.length === 0 || partitions.length < step.partitions) {
      throw new InputError(`Run ${reader.run.runId} did not finish the step "${step.name}", so it cannot be read.`);
    }
    setting.recorder.dependsOn(step.runId, "uses");
    return { step, partitions };
  }

  async *frames(partition: PartitionRecord, as: number): AsyncGenerator<Uint8Array> {
    for (const sequence of partition.chunks.keys()) {
      const stack = await (await this.reader(partition.runId)).valueStack(partition, sequence);
      yield encodeFrame(stack.map((bytes, at) => ({ step: at === stack.length - 1 ? as : 0, bytes })));
    }
  }

  async work(definition: string, digests: StepRecord["digests"]): Promise<EarlierWork[][]> {
    const { runs } = await this.list();
    const having = (await this.indexed(definition)).filter(({ runId }) => runs.has(runId));
    const found: EarlierWork[][] = [];
    for (const { runId } of having.slice(0, SEARCHED_RUNS)) {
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

  /** What other runs have under the key, the newest run first. */
  private async indexed(key: string): Promise<ReuseRecord[]> {
    const found = (await this.store.reusable(key)).filter(({ runId }) => runId !== this.setting.run.runId);
    // During an outage nothing is found, and listing the runs would wait for its end.
    if (found.length === 0) return found;
    const { runs, closed } = await this.list();
    const ageOf = ({ runId }: ReuseRecord): number => runs.get(runId)?.age ?? -1;
    return found.filter(({ runId }) => !closed.has(runId)).sort((a, b) => ageOf(a) - ageOf(b));
  }

  /** As things stood when this was first asked. Listing the runs also waits until the store has this run's record. */
  private list(): Promise<Listing> {
    this.listing ??= this.store.runs().then(async (all) => {
      const others = all.filter(({ runId }) => runId !== this.setting.run.runId);
      const notes = [...(await removalNotes(this.store))];
      return {
        runs: new Map(others.map((run, age) => [run.runId, { ...run, age }])),
        closed: new Set(notes.flatMap(([runId, note]) => (note === "closed" ? runId : []))),
      };
    });
    return this.listing;
  }

  private reader(runId: string): Promise<RunReader> {
    const opening = this.readers.get(runId) ?? RunReader.open(this.store, runId);
    this.readers.set(runId, opening);
    return opening;
  }
}

/** Every chunk of some partitions of one step. */
function* chunksOfAll(
  partitions: PartitionRecord[],
  withRows: boolean,
): Generator<Omit<ChunkReport, "kind" | "step" | "bytes">> {
  const kinds = withRows ? (["values", "lineage", "rows"] as const) : (["values", "lineage"] as const);
  for (const {
    partition: { partition, attempt },
    sequence,
    first,
  } of partitions.flatMap(chunksOf)) {
    for (const holds of kinds) yield { holds, partition, attempt, sequence, first };
  }
  for (const { partition, attempt, chunks } of partitions[0].groups ?? []) {
    for (let sequence = 0; sequence < chunks; sequence++)
      yield { holds: "groups", partition, attempt, sequence, first: 0 };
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
