import type { NarrowOperation, Operation, ShuffleOperation } from "./plan.ts";

/** What the engine must know of a kind of operation to plan it. */
export interface Traits {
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
}

const NARROW = { shape: "narrow", needs: "survivors" } as const;
const SHUFFLE = { shape: "shuffle", needs: "counts" } as const;

/** Every kind, so a new one that is missing here does not compile. */
const TRAITS: Record<Operation["kind"], Traits> = {
  given: { shape: "source", needs: "partitions", notReusable: "it brings in what the script gives it" },
  read: { shape: "source", needs: "partitions" },
  map: { ...NARROW, flows: "always" },
  part: { ...NARROW, flows: "always" },
  filter: { ...NARROW, flows: "always", labels: "chosen" },
  flatMap: { ...NARROW, flows: "towardsProgram" },
  attempt: { ...NARROW, flows: "always", once: true },
  outcomes: { ...NARROW, flows: "always" },
  sample: NARROW,
  index: { shape: "narrow", needs: "counts" },
  transform: { ...NARROW, coarse: true, once: true },
  mapPartitions: { shape: "narrow", needs: "partitions", coarse: true },
  pipe: {
    ...{ shape: "narrow", needs: "partitions", coarse: true, once: true, runsPrograms: true },
    notReusable: "a piped program runs in the workflow's folder, where it can read any file",
  },
  program: { ...NARROW, once: true, runsPrograms: true, labels: "kept" },
  files: { ...NARROW, once: true, labels: "made", notReusable: "it looks at its files in every run" },
  records: NARROW,
  merge: { shape: "gather", needs: "survivors" },
  table: { shape: "gather", needs: "partitions" },
  union: { shape: "gather", needs: "survivors", labels: "kept" },
  coalesce: { shape: "gather", needs: "survivors", labels: "kept" },
  cartesian: { shape: "gather", needs: "partitions" },
  zip: { shape: "gather", needs: "counts" },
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
