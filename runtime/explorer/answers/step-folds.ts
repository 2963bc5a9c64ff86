/** Folds a run's steps to a size that a person can read. No edge is dropped, but for those inside a fold. */
import { groups } from "d3-array";
import type { StepRecord } from "../../model/records.ts";
import { type StepLine, sumOf } from "./step-lines.ts";

/** Steps from one line of the script are folded from this many on. With names that differ in a number, from more. */
const LEAST = { alike: 3, numbered: 12 };

export type FoldableStep = Pick<StepRecord, "id" | "name" | "named" | "op" | "site" | "parents" | "coarse"> & {
  line: StepLine;
};

export interface StepNode {
  /** A loop's steps feed each other. Repeats come from one line of the script, and do not. */
  kind: "step" | "repeats" | "loop" | "records";
  line: StepLine;
  steps: number[];
  /** For repeats and loops. */
  times?: number;
}

export interface StepGraph {
  nodes: StepNode[];
  /** Between the ids of the nodes' lines. */
  edges: { from: number; to: number; coarse: boolean }[];
}

interface Fold {
  kind: StepNode["kind"];
  families: FoldableStep[][];
}

/** The steps that one line of the script made again and again. Every other step is a family of one. */
export function familiesOf(steps: FoldableStep[]): FoldableStep[][] {
  const keyOf = ({ id, op, site, named, name }: FoldableStep): string =>
    site ? JSON.stringify([op, site, named && name.replace(/\d+/g, "#")]) : String(id);
  return groups(steps, keyOf)
    .flatMap(([, family]) =>
      family.length >= LEAST.numbered ? [family] : groups(family, labelOf).map(([, same]) => same),
    )
    .flatMap((family) => (family.length >= LEAST.alike ? [family] : family.map((step) => [step])))
    .sort((a, b) => a[0].id - b[0].id);
}

export function lineOfFamily(family: FoldableStep[]): StepLine {
  if (family.length === 1) return family[0].line;
  const [first, last] = [family[0], family[family.length - 1]].map(labelOf);
  return sumOf(
    family.map(({ line }) => line),
    first === last ? first : `${first} … ${last}`,
  );
}

export function stepGraph(steps: FoldableStep[], folded: boolean): StepGraph {
  const folds = folded ? withRecordChains(withLoops(familiesOf(steps))) : steps.map(single);
  const nodes = folds.map(nodeOf).sort((a, b) => a.line.id - b.line.id);
  const nodeIds = new Map(nodes.flatMap((node) => node.steps.map((id) => [id, node.line.id])));
  const edges = new Map<string, StepGraph["edges"][number]>();
  for (const { id, parents, coarse } of steps) {
    for (const parent of parents) {
      const [from = parent, to = id] = [nodeIds.get(parent), nodeIds.get(id)];
      if (from !== to) edges.set(`${from} ${to}`, { from, to, coarse: coarse || !!edges.get(`${from} ${to}`)?.coarse });
    }
  }
  return { nodes, edges: [...edges.values()] };
}

/** Families that feed each other in a circle are a loop. */
function withLoops(families: FoldableStep[][]): Fold[] {
  const { parents, children } = linksOf(families, (family) => family);
  const folds: Fold[] = [];
  const taken = new Set<FoldableStep[]>();
  for (const family of families.filter(({ length }) => length > 1)) {
    if (taken.has(family)) continue;
    const below = reach(family, children);
    const circle = [...reach(family, parents)].filter((other) => below.has(other)).sort((a, b) => a[0].id - b[0].id);
    for (const each of [family, ...circle]) taken.add(each);
    // A helper function that is called between other steps also makes a circle, and that is no loop.
    const isHelper = circle.some(({ length }) => length === 1) && circle.every(({ length }) => length < LEAST.numbered);
    if (isHelper) folds.push(...circle.flat().map(single));
    else folds.push(circle.length > 0 ? { kind: "loop", families: circle } : { kind: "repeats", families: [family] });
  }
  return [...folds, ...families.filter((family) => !taken.has(family)).map(([step]) => single(step))];
}

/** A row of unnamed steps without programs becomes one node, where nothing branches off between them. */
function withRecordChains(folds: Fold[]): Fold[] {
  const { parents, children } = linksOf(folds, (fold) => fold.families.flat());
  const isPlain = ({ kind, families: [[{ named, line }]] }: Fold): boolean =>
    kind === "step" && !named && line.tasks.of !== "programs" && !line.op.startsWith("run");
  const chains = new Map<Fold, Fold>();
  for (const fold of folds.toSorted((a, b) => a.families[0][0].id - b.families[0][0].id)) {
    const [parent, other] = parents.get(fold) ?? [];
    const joins = parent && !other && isPlain(fold) && isPlain(parent) && children.get(parent)?.size === 1;
    const chain = joins ? chains.get(parent) : undefined;
    chains.set(fold, chain ?? { ...fold, families: [...fold.families] });
    if (chain === undefined) continue;
    chain.kind = "records";
    chain.families.push(...fold.families);
  }
  return [...new Set(chains.values())];
}

function nodeOf({ kind, families }: Fold): StepNode {
  const steps = families.flat().sort((a, b) => a.id - b.id);
  const ids = steps.map(({ id }) => id);
  if (kind === "step") return { kind, line: steps[0].line, steps: ids };
  const named = families.filter(([{ named }]) => named);
  const names = (named.length > 0 ? named : families).map((family) =>
    family[0].named ? lineOfFamily(family).name : family[0].op,
  );
  const name = (names.length > 4 ? [...names.slice(0, 3), `${names.length - 3} more`] : names).join(", ");
  const line = sumOf(
    steps.map((step) => step.line),
    name,
  );
  if (kind === "repeats") return { kind, line, steps: ids, times: steps.length };
  // What a chain or a loop gives is what its last step gave.
  const { elements, reused } = steps[steps.length - 1].line;
  const times =
    kind === "loop" ? Math.max(...(named.length > 0 ? named : families).map(({ length }) => length)) : undefined;
  return { kind, line: { ...line, elements, reused }, steps: ids, times };
}

function single(step: FoldableStep): Fold {
  return { kind: "step", families: [[step]] };
}

function labelOf({ named, name, op }: FoldableStep): string {
  return named ? name : op;
}

function linksOf<T>(items: T[], stepsOf: (item: T) => FoldableStep[]): Record<"parents" | "children", Map<T, Set<T>>> {
  const owners = new Map(items.flatMap((item) => stepsOf(item).map(({ id }) => [id, item])));
  const [parents, children] = [0, 1].map(() => new Map(items.map((item) => [item, new Set<T>()])));
  for (const item of items) {
    for (const parent of stepsOf(item).flatMap((step) => step.parents)) {
      const owner = owners.get(parent);
      if (owner === undefined) continue;
      parents.get(item)?.add(owner);
      children.get(owner)?.add(item);
    }
  }
  return { parents, children };
}

/** All that lies one link away or more. It has the start only if a circle leads back to that. */
function reach<T>(start: T, links: Map<T, Set<T>>): Set<T> {
  const reached = new Set(links.get(start));
  for (const item of reached) for (const next of links.get(item) ?? []) reached.add(next);
  return reached;
}
