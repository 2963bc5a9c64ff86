import { createHash } from "node:crypto";
import { inputIndexes } from "../../codec/basis.ts";
import { type Column, holdsDates, holdsInstances } from "../../codec/column.ts";
import { columnAt, columnOfRows } from "../../codec/known-shapes.ts";
import { writeEdges } from "../../codec/lineage-chunk.ts";
import { PageWriter } from "../../codec/pages.ts";
import { shred } from "../../codec/shred.ts";
import { timelessBytes } from "../../codec/timeless.ts";
import { type PageOrigin, ValueChunkWriter, type WrittenPage } from "../../codec/value-chunk-writer.ts";
import type { RowSchema } from "../../dataset/plan.ts";
import { backingOf, FileGroup, type GroupFile } from "../../files/file-group.ts";
import { copiesOf } from "../copies.ts";
import type { AdditionLog } from "../recall/additions.ts";
import { schemaRows } from "../schema-rows.ts";
import type { Accumulated, ChunkReport, PartitionOutcome, StageStep } from "../stage.ts";
import type { Batch, Input, StepScope } from "./scope.ts";

/** A batch that has been taken apart, and whose files are safe. Adding it to the chunks cannot fail or wait. */
interface Prepared {
  batch: Batch;
  values: Column | undefined;
  rows: Column | undefined;
}

/** Encodes what one step makes in one task: its values, lineage and rows, as chunks. */
export class StepOutput {
  readonly scope: StepScope;
  /** Set when the step has given its last batch. */
  ended = false;
  private count = 0;
  private reused = 0;
  private readonly schema: RowSchema | undefined;
  private readonly before: StepOutput | undefined;
  private readonly values: ValueChunkWriter | undefined;
  /** What the store gets in place of `values` when the run has secrets. */
  private readonly masked: ValueChunkWriter | undefined;
  private readonly rows: ValueChunkWriter | undefined;
  private readonly additions: AdditionLog | undefined;
  private readonly lineage = new PageWriter();
  private readonly chunks: number[] = [];
  private flushed = 0;
  private readonly hash = createHash("sha256");
  /** A flowing step's chunks end wherever its programs made it wait, and a group's hold its files' times. */
  private hashesBatches = false;
  private refersToParent = false;
  private holdsInstances = false;
  private holdsDates = false;
  private holdsFiles = false;
  private hidesSecret = false;

  constructor(
    scope: StepScope,
    schema: RowSchema | undefined,
    before: StepOutput | undefined,
    additions?: AdditionLog,
  ) {
    const { recorded, kept } = scope.step;
    const stored = recorded === "all";
    const masking = stored && scope.task.secrets.any;
    this.scope = scope;
    this.before = before;
    this.additions = additions;
    this.schema = stored ? schema : undefined;
    this.values = stored || kept ? new ValueChunkWriter({ compress: stored && !masking }) : undefined;
    this.masked = masking ? new ValueChunkWriter({ compress: true }) : undefined;
    this.rows = this.schema && new ValueChunkWriter({ compress: true });
  }

  get size(): number {
    return Math.max(this.values?.size ?? 0, this.rows?.size ?? 0, this.lineage.body.length);
  }

  async prepare(batch: Batch): Promise<Prepared> {
    const groups: FileGroup[] = [];
    const values = this.values && (knownColumn(batch) ?? shred(batch.values, groups));
    if (groups.length > 0) {
      this.holdsFiles = true;
      await this.scope.task.contents.keep(groups);
    }
    this.holdsInstances ||= values !== undefined && holdsInstances(values);
    this.holdsDates ||= values !== undefined && holdsDates(values);
    if (this.scope.step.versioned || groups.length > 0) await this.noteFiles(batch);
    if (this.schema === undefined) return { batch, values, rows: undefined };
    const { step, task } = this.scope;
    const elements = step.copiesInputs
      ? await copiesOf({ values: batch.values, column: values }, task.contents)
      : batch.values;
    return { batch, values, rows: shred(await this.rowsOf(this.schema, elements), []) };
  }

  add({ batch, values, rows }: Prepared): Input {
    const count = batch.values.length;
    const page = values && this.values?.add(values, count, this.originOf(batch));
    if (this.count === this.flushed) this.hashesBatches = this.scope.task.stage.flows || this.holdsFiles;
    if (values && this.hashesBatches) this.hash.update(timelessBytes(values, count));
    if (values) this.masked?.add(this.mask(values), count);
    if (rows) this.rows?.add(this.mask(rows), count);
    if (this.scope.step.recorded !== "nothing") {
      writeEdges(this.lineage.body, batch.edges);
      this.lineage.endPage(count);
    }
    if (batch.program?.reused) this.reused++;
    this.count += count;
    return { values: batch.values, first: this.count - count, page, column: values };
  }

  /** Closes the chunks being written. `kept` is for the task's frame, and `reports` for the store. */
  flush(): { kept: Uint8Array | undefined; reports: ChunkReport[] } {
    if (this.count === this.flushed) return { kept: undefined, reports: [] };
    const { partition, step, task } = this.scope;
    const place = {
      step: step.id,
      partition,
      attempt: task.attempt,
      sequence: this.chunks.length,
      first: this.flushed,
    };
    this.chunks.push(this.count - this.flushed);
    this.flushed = this.count;
    this.refersToParent ||= this.values?.refersToParent ?? false;
    const kept = this.values?.finish();
    if (step.recorded === "nothing") return { kept, reports: [] };
    if (kept && !this.hashesBatches) this.hash.update(kept);
    const values = step.recorded === "all" ? (this.masked?.finish() ?? kept) : undefined;
    const chunks = [
      ["values", values],
      ["rows", this.rows?.finish()],
      ["lineage", this.lineage.finish(this.additions?.header(this.ended))],
    ] as const;
    return {
      kept,
      reports: chunks.flatMap(([holds, bytes]) => (bytes ? [{ kind: "chunk", holds, ...place, bytes }] : [])),
    };
  }

  /** What has been flushed so far. */
  outcome(accumulated: Accumulated): PartitionOutcome {
    const { partition, step, task, whole } = this.scope;
    const { refersToParent, holdsInstances, holdsFiles, hidesSecret: masked } = this;
    const digest = this.hash
      .copy()
      .update(`${step.recorded} ${holdsFiles || masked}`)
      .digest("hex");
    const chunks = step.recorded === "nothing" ? [] : [...this.chunks];
    const place = { step: step.id, partition, attempt: task.attempt };
    return {
      ...place,
      complete: this.ended && whole,
      count: this.flushed,
      reused: this.reused + Math.min(this.scope.recalled.outputs, this.flushed),
      chunks,
      digest,
      refersToParent,
      holdsInstances,
      holdsDates: this.holdsDates,
      holdsFiles,
      masked,
      lost: this.scope.lost,
      unmatched: this.scope.unmatched,
      accumulated,
    };
  }

  /**
   * Names the parent's page that this batch was made from, so that equal columns can be stored as references to it.
   * To decode this chunk then takes the parent's chunk too, and `isReadableWithChild` says whether its readers will have that.
   */
  private originOf({ from, edges: [edges], utf8, delimiter }: Batch): PageOrigin {
    const { before } = this;
    if (
      from?.page === undefined ||
      before === undefined ||
      !before.isReadableWithChild(from.page, this.scope.step.recorded)
    )
      return { utf8, delimiter };
    if (edges.kind !== "same" && edges.kind !== "fanOut") return {};
    const counts = edges.kind === "fanOut" ? edges.counts : undefined;
    return { parent: { ...from.page, offset: edges.first - from.first, counts } };
  }

  /**
   * A later task reads a frame, which holds the open chunk of each fused step: so the page must be in this step's open
   * chunk. A question reads the store: so if the child's values are stored, this step's must be too.
   */
  private isReadableWithChild(page: WrittenPage, child: StageStep["recorded"]): boolean {
    const storedTogether = child !== "all" || this.scope.step.recorded === "all";
    return storedTogether && page.sequence === this.values?.sequence;
  }

  private mask(column: Column): Column {
    const masked = this.scope.task.secrets.any ? this.scope.task.secrets.column(column) : column;
    if (masked !== column) this.hidesSecret = true;
    return masked;
  }

  private async rowsOf(schema: RowSchema, elements: readonly unknown[]): Promise<unknown[][][]> {
    const all: unknown[][][] = [];
    for (const [at, element] of elements.entries()) {
      try {
        const rows = this.scope.halted && !this.scope.whole ? [] : schemaRows(schema, element);
        all.push(rows instanceof Promise ? await rows : rows);
      } catch (error) {
        all.push([]);
        this.scope.failOn(error, element, this.count + at, { step: this.scope.step.id });
      }
    }
    return all;
  }

  /** Puts the files of versioned groups into the repository, before any record names them. */
  private async noteFiles({ values, program, made }: Batch): Promise<void> {
    const { partition, step, task } = this.scope;
    if (step.versioned && !values.every((value) => value instanceof FileGroup)) {
      throw new TypeError("persistFileGroupInGit needs a dataset of file groups.");
    }
    for (const { at, slot, group } of values.flatMap(groupsIn)) {
      const isFresh = (file: GroupFile): boolean => made !== undefined || this.madeHere(file, program);
      const entries = group.files.map((file) => ({ ...backingOf(file).entry, fresh: isFresh(file) }));
      const versioned = step.versioned && task.setting.repository !== undefined;
      if (versioned) await task.contents.keep([group]).then(() => task.contents.persist(entries));
      else if (!step.versioned && !entries.some((entry) => entry.fresh)) continue;
      else if (task.secrets.any) for (const entry of entries) await task.contents.holdsSecret(entry);
      const place = { step: step.id, partition, ordinal: this.count + at, slot, attempt: task.attempt };
      const from = {
        task: program && { id: program.task, command: program.command },
        originals: made?.originals?.[at],
      };
      const report = { kind: "files", ...place, group: group.name, entries, versioned, ...from } as const;
      task.pending.set(`${step.id}/files/${place.ordinal}/${slot}`, report);
    }
  }

  /**
   * A program makes each new path, and new bytes at a path. A file that a function makes has bytes of its own,
   * and one that came from another task is backed by the run's.
   */
  private madeHere(file: GroupFile, program: Batch["program"]): boolean {
    const { entry, source } = backingOf(file);
    if (program) return program.given.get(entry.path) !== entry.contentId;
    if (this.scope.step.parents.length === 0) return true;
    if (source === this.scope.task.contents) return false;
    const maker = MAKERS.get(file) ?? this;
    MAKERS.set(file, maker);
    return maker === this;
  }
}

function knownColumn({ values, delimiter, utf8, unchanged, from, edges: [edges] }: Batch): Column | undefined {
  if (utf8) return delimiter === undefined ? { kind: "leaf", values: values as string[] } : columnOfRows(values);
  if (!unchanged || from?.column === undefined || edges.kind !== "fanOut") return undefined;
  return columnAt(from.column, inputIndexes({ offset: edges.first - from.first, counts: edges.counts }, values.length));
}

/** The groups of an element, however deep in it they lie. */
function groupsIn(value: unknown, at: number): { at: number; slot: number | undefined; group: FileGroup }[] {
  const groups: FileGroup[] = [];
  if (value instanceof FileGroup) groups.push(value);
  else shred([value], groups);
  return [...new Set(groups)].map((group, slot) => ({ at, slot: slot || undefined, group }));
}

const MAKERS = new WeakMap<GroupFile, StepOutput>();
