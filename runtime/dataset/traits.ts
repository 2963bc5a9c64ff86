import type { Program } from "../programs/program.ts";
import type { NarrowOperation, Operation, PlanStep, ShuffleOperation } from "./plan.ts";

/** What the engine must know of a kind of operation to plan it. */
export interface Traits<Of = Operation> {
  /** Narrow: each partition is made from the first parent's of the same number. Gather: from whole partitions. */
  shape: "source" | "narrow" | "gather" | "shuffle";
  /** `survivors` can work on what is left of a partition after a failure. `counts` needs every partition of its parents. */
  needs: "survivors" | "partitions" | "counts";
  /** Its function sees many inputs at once, so each output derives from all of them. */
  coarse?: true;
  /** It starts programs, each of which is a task of the record. */
  runsPrograms?: true;
  /** To do it twice would be wrong or dear, so its elements are kept even without provenance. */
  once?: true;
  /**
   * It can take the outputs of a program as they come, in any order. Its own wait in memory until the order is restored,
   * so one that may give many for one does this only on the way to another program.
   */
  flows?: "always" | "towardsProgram";
  /**
   * What it does to the labels of groups, where that lets a failure's losses be named: each input gives one group with
   * its label `kept`, or with one that is `made` here, or some inputs are `chosen` as they are.
   */
  labels?: "kept" | "made" | "chosen";
  notReusable?: string;
  /** Its function's result for an input depends on that input alone, so `--resume` can take it wherever the input now is. */
  byElement?: true;
  /** How many partitions it has, given those of its parents. A source's inputs decide that instead. */
  partitions(operation: Of, parents: number[]): number;
  /** What a reader sees of it beside its functions, such as a command. */
  text?(operation: Of): string | undefined;
}

/** More partitions than this cost more in small blocks than they gain. A larger share spills instead. */
const MAX_DEFAULT_PARTITIONS = 200;

const SOURCE: Traits = { shape: "source", needs: "partitions", partitions: () => 0 };
const NARROW: Traits = { shape: "narrow", needs: "survivors", partitions: (_, [first]) => first };
const SHUFFLE: Traits<ShuffleOperation> = {
  shape: "shuffle",
  needs: "counts",
  partitions: ({ partitions }, parents) => partitions ?? Math.min(Math.max(...parents), MAX_DEFAULT_PARTITIONS),
};

/** Every kind, so a new one that is missing here does not compile. */
const TRAITS: { [Kind in Operation["kind"]]: Traits<Operation & { kind: Kind }> } = {
  given: { ...SOURCE, notReusable: "it brings in what the script gives it" },
  read: SOURCE,
  map: { ...NARROW, flows: "always", byElement: true },
  part: { ...NARROW, flows: "always" },
  filter: { ...NARROW, flows: "always", labels: "chosen", byElement: true },
  flatMap: { ...NARROW, flows: "towardsProgram", byElement: true },
  attempt: { ...NARROW, flows: "always", once: true },
  outcomes: { ...NARROW, flows: "always" },
  sample: NARROW,
  index: { ...NARROW, needs: "counts" },
  transform: { ...NARROW, coarse: true, once: true },
  mapPartitions: { ...NARROW, needs: "partitions", coarse: true },
  pipe: {
    ...NARROW,
    needs: "partitions",
    coarse: true,
    once: true,
    runsPrograms: true,
    text: ({ command }) => JSON.stringify(command),
    notReusable: "a piped program runs in the workflow's folder, where it can read any file",
  },
  program: { ...NARROW, once: true, runsPrograms: true, labels: "kept", text: ({ program }) => programText(program) },
  files: { ...NARROW, once: true, labels: "made", notReusable: "it looks at its files in every run" },
  records: { ...NARROW, text: ({ path }) => path },
  merge: {
    shape: "gather",
    needs: "survivors",
    partitions: ({ partitions }) => partitions,
    text: ({ by }) => (typeof by === "string" ? `by ${by}` : undefined),
  },
  table: { shape: "gather", needs: "partitions", partitions: () => 1, text: ({ file }) => file },
  union: {
    shape: "gather",
    needs: "survivors",
    labels: "kept",
    partitions: (_, parents) => parents.reduce((a, b) => a + b),
  },
  coalesce: {
    shape: "gather",
    needs: "survivors",
    labels: "kept",
    partitions: ({ partitions }, [first]) => Math.min(partitions, first),
  },
  cartesian: { shape: "gather", needs: "partitions", partitions: (_, [left, right]) => left * right },
  zip: { shape: "gather", needs: "counts", partitions: (_, [left]) => left },
  combine: SHUFFLE,
  group: SHUFFLE,
  sort: SHUFFLE,
  repartition: SHUFFLE,
};

export function traitsOf({ kind }: Operation): Traits {
  return TRAITS[kind];
}

export function isNarrow(operation: Operation): operation is NarrowOperation {
  return traitsOf(operation).shape === "narrow";
}

export function isShuffle(operation: Operation): operation is ShuffleOperation {
  return traitsOf(operation).shape === "shuffle";
}

/** A step needs no worker if it only brings in, merges or runs programs on file groups, and has no function of the user's. */
export function needsWorker({ operation, given, schema }: PlanStep): boolean {
  const holdsFunction = (fields: object) => Object.values(fields).some((value) => typeof value === "function");
  if (schema !== undefined) return true;
  if (operation.kind === "program") return holdsFunction(operation.program) || holdsFunction(operation.program.options);
  return operation.kind === "merge" ? holdsFunction(operation) : given?.kind !== "groups";
}

function programText(program: Program): string | undefined {
  if (program.kind === "computed") return undefined;
  return program.kind === "command" ? JSON.stringify(program.command) : program.template;
}
