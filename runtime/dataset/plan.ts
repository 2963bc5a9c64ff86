import type { ZodType } from "zod";
import type { FileGroupTemplate } from "../files/template.ts";
import type { Site } from "../model/records.ts";
import type { Program } from "../programs/program.ts";
import type { FileSource, TableOptions } from "../sources/source.ts";

/** A user's function, once `Dataset` has checked its types. It may return a promise. */
export type StepFunction = (...inputs: unknown[]) => unknown;

/** One node of the plan. `Dataset` builds it, and the engine reads it. */
export interface PlanStep {
  readonly id: number;
  /** The name of the method that made the step. */
  readonly op: string;
  readonly operation: Operation;
  parents: readonly PlanStep[];
  readonly site: Site | undefined;
  /** The records that a source brings in. They are data, and are not shipped with the operation. */
  readonly given?: Given;
  name?: string;
  schema?: RowSchema;
  ignored?: boolean;
  cached?: boolean;
  versioned?: boolean;
  alwaysRun?: boolean;
}

export interface RowSchema {
  fields: string[];
  /** Gives one row, or a list of rows when `several`. */
  rows: StepFunction;
  several: boolean;
}

export type Given =
  | { kind: "values"; values: readonly unknown[]; partitions: number | undefined }
  | { kind: "files"; source: FileSource }
  | { kind: "groups"; templates: readonly FileGroupTemplate[] }
  | { kind: "recorded"; run: string; step: string | number };

/** Every operator is one of these, so lineage is written, and can be wrong, in few places. A run stores them. */
export type Operation = SourceOperation | NarrowOperation | GatherOperation | ShuffleOperation;

export type SourceOperation = { kind: "given" } | { kind: "read"; schema: ZodType | undefined };

/** Partition i of the step is made from partition i of its first parent. */
export type NarrowOperation =
  | { kind: "map"; form: "map" | "keyBy" | "mapValues"; fn: StepFunction }
  | { kind: "part"; index: 0 | 1 }
  | { kind: "flatMap"; form: "flatMap" | "flatMapValues"; fn: StepFunction }
  | { kind: "filter"; fn: StepFunction }
  /** Without replacement, an element is chosen if its draw is below `fraction`, and not below `from`. */
  | { kind: "sample"; withReplacement: boolean; fraction: number; seed: number; from?: number }
  | { kind: "index" }
  /** `attempt` and `transform` give `[succeeded, value]`, and `outcomes` takes one of the two kinds. */
  | { kind: "attempt"; fn: StepFunction; keepError?: true }
  | { kind: "transform"; transformer: TransformerFunctions; params: unknown; batchSize: number }
  | { kind: "outcomes"; succeeded: boolean }
  /** Without a function, the partition becomes one element. */
  | { kind: "mapPartitions"; fn?: StepFunction }
  | { kind: "pipe"; command: string | string[]; env: Record<string, string> | undefined; successCodes?: number[] }
  | { kind: "files"; fn: StepFunction }
  | RecordsOperation
  /** Further parents are the datasets given as `with`. */
  | { kind: "program"; program: Program };

export interface RecordsOperation {
  kind: "records";
  reader: "text" | "table";
  /** A glob over the paths of a group. */
  path: string;
  options: TableOptions;
  schema: ZodType | undefined;
  /** The readers' own version, which so enters the resume key. */
  version: number;
}

export interface TransformerFunctions {
  init?: StepFunction;
  transform: StepFunction;
  destroy?: StepFunction;
}

/** A partition is made from whole partitions of the parents. */
export type GatherOperation =
  | { kind: "union" }
  | { kind: "coalesce"; partitions: number }
  | { kind: "zip" }
  | { kind: "cartesian" }
  | MergeOperation
  /** `rows` is the parent's schema, as it stands at the first action. */
  | { kind: "table"; file: string; name: string; rows?: RowSchema };

export interface MergeOperation {
  kind: "merge";
  /** A field of the extra info, or a function of the group. Without it, all groups have one key. */
  by: string | StepFunction | undefined;
  name: string | StepFunction | undefined;
  partitions: number;
}

/** Where an element's key is: first in its pair, the element itself, or what a function gives. */
export type KeyOf = "pair" | "self" | StepFunction;

export interface SortKey {
  key: KeyOf;
  /** The function gets the key of a pair, and not the element. */
  ofPairKey?: true;
}

export type ShuffleOperation = (
  | CombineOperation
  | { kind: "group"; key: KeyOf; output: GroupOutput }
  | ({ kind: "sort"; ascending: boolean } & SortKey)
  | { kind: "repartition" }
) & { partitions: number | undefined };

export interface CombineOperation {
  kind: "combine";
  key: "pair" | "self";
  /** How a key's first value becomes its combiner: as it is, added to a copy of `zero`, or through a function. */
  start: { kind: "value" } | { kind: "zero"; zero: unknown } | { kind: "function"; fn: StepFunction };
  /** Both are absent for `distinct`. */
  add?: StepFunction;
  merge?: StepFunction;
}

export type GroupOutput = "groups" | "inner" | "left" | "right" | "full" | "intersection" | "subtract";

export type Action =
  | { kind: "collect" | "count" }
  | { kind: "take"; count: number }
  | { kind: "takeSample"; withReplacement: boolean; count: number; seed: number }
  | { kind: "summarize"; summary: Summary }
  | { kind: "saveText"; path: string; gzip: boolean }
  | { kind: "saveParquet"; path: string }
  | { kind: "saveCsv"; path: string; delimiter: string; guardFormulas: boolean }
  | { kind: "publish"; path: string; flat: boolean; link: boolean }
  | { kind: "saveFiles"; path: string; signal: AbortSignal };

/** An action that each task does for its partition, and whose results the driver merges. */
export type Summary =
  | { kind: "reduce"; fn: StepFunction }
  | { kind: "aggregate"; zero: unknown; add: StepFunction; merge: StepFunction }
  | { kind: "ordered"; count: number; key: KeyOf; ascending: boolean }
  | { kind: "countBy"; key: KeyOf }
  | { kind: "asMap" }
  | { kind: "lookup"; key: unknown }
  | { kind: "stats"; only?: "sum" | "mean"; skipsMissing?: true }
  | { kind: "histogram"; edges: number[] }
  | { kind: "foreach" | "foreachPartition"; fn: StepFunction };

/** What a dataset needs from its context. */
export interface Planner {
  step(op: string, operation: Operation, parents: PlanStep[], given?: Given): PlanStep;
  perform(op: string, step: PlanStep, action: Action): Promise<unknown>;
  /** Whether an action has used the step. From then on its record is fixed. */
  hasStarted(step: PlanStep): boolean;
  renamed(step: PlanStep): void;
  notice(text: string): void;
}

export function stepName(step: PlanStep): string {
  return step.name ?? `${step.op}-${step.id}`;
}
