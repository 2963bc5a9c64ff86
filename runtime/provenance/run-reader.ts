import { DamagedDataError } from "../codec/bytes.ts";
import { isIntact, type Page, readPages } from "../codec/pages.ts";
import { ValueChunk } from "../codec/value-chunk.ts";
import { InputError } from "../model/errors.ts";
import type { ChunkKey, ChunkKind, GroupsAddress, PartitionRecord, RunRecord, StepRecord } from "../model/records.ts";
import type { Store } from "../stores/store.ts";
import { withTrueStatus } from "./liveness.ts";

/** A chunk of a partition, and the ordinal of its first element. */
export interface ChunkPlace {
  partition: PartitionRecord;
  sequence: number;
  first: number;
  count: number;
}

/** Reads one run. What it has read of a run that is going on does not change, so make one for each question. */
export class RunReader {
  readonly store: Store;
  readonly run: RunRecord;
  /** In the order of their ids, ignored ones too. */
  readonly steps: StepRecord[];
  private readonly byId: Map<number, StepRecord>;
  private readonly partitionLists = new Map<number, Promise<PartitionRecord[]>>();

  /** `name` is a run's id, the start of one, or `latest`. */
  static async open(store: Store, name: string): Promise<RunReader> {
    const run = withTrueStatus(await findRun(store, name));
    return new RunReader(store, run, await store.steps(run.runId));
  }

  private constructor(store: Store, run: RunRecord, steps: StepRecord[]) {
    this.store = store;
    this.run = run;
    this.steps = steps;
    this.byId = new Map(steps.map((step) => [step.id, step]));
  }

  step(id: number): StepRecord {
    const found = this.byId.get(id);
    if (found === undefined) throw new InputError(`Run ${this.run.runId} has no step ${id}.`);
    return found;
  }

  /** A step that readers may see, by its name or id. A number is always an id. */
  find(name: string | number): StepRecord {
    const visible = this.steps.filter((step) => !step.ignored);
    const byId = visible.filter((step) => String(step.id) === String(name).replace(/^#/, ""));
    const byName = visible.filter((step) => step.name === name);
    const found = [...new Set([...byName, ...byId])];
    if (found.length === 1) return found[0];
    const list = (steps: StepRecord[]): string =>
      steps.map(({ id, name, op, site }) => `  #${id}  ${name} (${op}${site ? `, line ${site.line}` : ""})`).join("\n");
    if (found.length > 1) throw new InputError(`"${name}" could be any of these steps. Give its id:\n${list(found)}`);
    if (this.steps.some((step) => step.name === name || String(step.id) === String(name))) {
      throw new InputError(`The step "${name}" is marked ignoreIt, so its elements were not stored.`);
    }
    const choices = visible.length === 0 ? "It has none." : `It has:\n${list(visible)}`;
    throw new InputError(`Run ${this.run.runId} has no step "${name}". ${choices}`);
  }

  requireProvenance(): void {
    if (!this.run.provenance) {
      throw new InputError(`Run ${this.run.runId} ran with provenance off, so it recorded no elements.`);
    }
  }

  partitions(step: number): Promise<PartitionRecord[]> {
    const found = this.partitionLists.get(step) ?? this.store.partitions(this.run.runId, step);
    this.partitionLists.set(step, found);
    return found;
  }

  async partition(step: number, partition: number): Promise<PartitionRecord | undefined> {
    const all = await this.partitions(step);
    return all[partition]?.partition === partition ? all[partition] : all.find((each) => each.partition === partition);
  }

  /** The values of a chunk, linked to the parents' chunks that it is a difference from. */
  async values({ partition, sequence }: Pick<ChunkPlace, "partition" | "sequence">): Promise<ValueChunk> {
    const chunks = (await this.valueStack(partition, sequence)).map((bytes) => new ValueChunk(bytes));
    for (const [at, chunk] of chunks.entries()) chunk.parent = chunks[at - 1];
    return chunks[chunks.length - 1];
  }

  /** The bytes of a values chunk, after those of the chunks that it is a difference from. */
  async valueStack(partition: PartitionRecord, sequence: number): Promise<Uint8Array[]> {
    const bytes = await this.bytes(chunkKey(partition, "values", sequence));
    const { parentSequence } = new ValueChunk(bytes);
    if (parentSequence === undefined) return [bytes];
    const parent = await this.partition(this.step(partition.step).parents[0], partition.partition);
    if (parent === undefined) throw this.missing(chunkKey(partition, "values", sequence));
    return [...(await this.valueStack(parent, parentSequence)), bytes];
  }

  /** For each element, the list of its rows. Only a step with an explicit schema has them. */
  async rows({ partition, sequence }: ChunkPlace): Promise<ValueChunk> {
    return new ValueChunk(await this.bytes(chunkKey(partition, "rows", sequence)));
  }

  async lineage({ partition, sequence }: ChunkPlace): Promise<Page[]> {
    return readPages(await this.bytes(chunkKey(partition, "lineage", sequence))).pages;
  }

  /** The pages of group numbers of one parent partition. Each page's `first` is an ordinal of that partition. */
  async *groups(step: number, { partition, attempt, chunks }: GroupsAddress): AsyncGenerator<Page> {
    let first = 0;
    for (let sequence = 0; sequence < chunks; sequence++) {
      const bytes = await this.bytes({ runId: this.run.runId, step, partition, attempt, kind: "groups", sequence });
      for (const page of readPages(bytes).pages) {
        yield { ...page, first };
        first += page.count;
      }
    }
  }

  async bytes(key: ChunkKey): Promise<Uint8Array> {
    const bytes = await this.store.chunk(key);
    if (bytes === undefined) throw this.missing(key);
    if (!isIntact(bytes)) throw this.missing(key, "holds damaged");
    return bytes;
  }

  private missing({ kind, step, partition }: ChunkKey, fault = "lacks"): DamagedDataError {
    const place = `step ${step}, partition ${partition} of run ${this.run.runId}`;
    return new DamagedDataError(`The store ${fault} ${kind} of ${place}. "rastro verify" lists every problem.`);
  }
}

export function chunksOf(partition: PartitionRecord): ChunkPlace[] {
  let end = 0;
  return partition.chunks.map((count, sequence) => {
    end += count;
    return { partition, sequence, first: end - count, count };
  });
}

export function chunkKey(
  { runId, step, partition, attempt }: PartitionRecord,
  kind: ChunkKind,
  sequence: number,
): ChunkKey {
  return { runId, step, partition, attempt, kind, sequence };
}

export function planKey(runId: string, step: number): ChunkKey {
  return { runId, step, partition: 0, attempt: "", kind: "plan", sequence: 0 };
}

async function findRun(store: Store, name: string): Promise<RunRecord> {
  const exact = name === "latest" || name === "" ? undefined : await store.run(name);
  if (exact !== undefined) return exact;
  const runs = await store.runs();
  const found =
    name === "latest" ? runs.slice(0, 1) : runs.filter(({ runId }) => name !== "" && runId.startsWith(name));
  if (found.length === 1) return found[0];
  if (found.length === 0)
    throw new InputError(`There is no run "${name}" in ${store.address}. "rastro runs" lists those there are.`);
  const choices = found.slice(0, 10).map((run) => `  ${run.runId}  ${run.name}  ${run.startedAt}`);
  throw new InputError(`"${name}" starts the ids of ${found.length} runs. Give more of it:\n${choices.join("\n")}`);
}
