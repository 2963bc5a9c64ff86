import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { type ContextOptions, createContext, openProvenance, type Provenance } from "rastro";
import { expect } from "vitest";
import { parentsOf } from "../../runtime/query/edges.ts";
import { Readers, type Selection } from "../../runtime/query/readers.ts";
import { openStore } from "../../runtime/stores/open-store.ts";
import { operators } from "./operators.ts";
import { type Node, plans, runPlan } from "./random-plans.ts";
import type { Expected, Item, Parts } from "./reference.ts";

export interface PlanCheck {
  seed: number;
  runs: number;
  /** How many elements a source has. */
  size?: { min: number; max: number };
  /** How many operators a plan has. */
  steps?: { min: number; max: number };
  /** Other plans than the usual short ones. */
  shapes?: fc.Arbitrary<Node[]>;
  /** Further runs of each plan, whose results and lineage must be those of the first. */
  variants?: Variant[];
  /** For every context, such as a master or a store. */
  options?: ContextOptions;
}

type Variant = "ignoring" | "resumed" | "unrecorded";

/** Runs random plans, and compares their results and lineage with the reference. Gives the operators that it met. */
export async function checkPlans({
  seed,
  runs,
  size = { min: 0, max: 9 },
  steps,
  shapes,
  variants = [],
  options,
}: PlanCheck) {
  const home = mkdtempSync(join(tmpdir(), "rastro-plans-"));
  const met = new Set<string>();
  try {
    const property = fc.asyncProperty(shapes ?? plans(size, steps), async (nodes) => {
      await checkPlan(nodes, variants, { master: "local[2]", versionControl: false, home, ...options });
      for (const { op } of nodes) met.add(op);
    });
    await fc.assert(property, { seed, numRuns: runs, endOnFailure: true });
  } finally {
    rmSync(home, { recursive: true, force: true });
  }
  return met;
}

async function checkPlan(nodes: Node[], variants: Variant[], options: ContextOptions) {
  const run = async (variant?: Variant) => {
    const ctx = await createContext({
      ...options,
      resume: variant === "resumed",
      provenance: variant !== "unrecorded",
    });
    const results = await runPlan(ctx, nodes, { ignoring: variant === "ignoring" }).finally(() => ctx.stop());
    return { runId: ctx.runId, results };
  };
  const { runId, results } = await run();
  const provenance = await openProvenance(options);
  const store = await openStore({ home: options.home ?? "", store: options.store, create: false });
  try {
    const graph = await checkAgainstReference(provenance, new Readers(store, ""), runId, nodes, results);
    await checkTraces(provenance, runId, nodes, graph, () => false);
    for (const variant of variants) {
      const other = await run(variant);
      expect(other.results, variant).toEqual(results);
      if (variant !== "unrecorded")
        await checkTraces(provenance, other.runId, nodes, graph, (node) => variant === "ignoring" && node.ignored);
    }
  } finally {
    await Promise.all([provenance.close(), store.close()]);
  }
}

/** For each node, its elements. Ids stand without their run, so that they hold for every run of the plan. */
type Graph = (Item & { id: string })[][];

export const placeOf = (id: string) => id.slice(id.indexOf(":") + 1);
const sorted = (ids: Iterable<string>) => [...new Set(ids)].sort();
const text = ({ value, parents }: Item) => JSON.stringify([value, sorted(parents)]);

async function checkAgainstReference(
  provenance: Provenance,
  readers: Readers,
  runId: string,
  nodes: Node[],
  results: unknown[][],
) {
  const { steps } = await provenance.show(runId);
  const graph: Graph = [];
  const parts: Parts[] = [];
  for (const [at, node] of nodes.entries()) {
    const elements = await provenance.elements(runId, `n${at}`);
    expect(elements.map(({ value }) => value)).toEqual(results[at]);
    const items = [];
    for (const { id, value } of elements) {
      items.push({ id: placeOf(id), value: value as never, parents: await directParents(await readers.element(id)) });
    }
    const partitions = steps.find(({ name }) => name === `n${at}`)?.partitions;
    const own = Array.from({ length: partitions ?? 0 }, (_, index) =>
      items.filter(({ id }) => id.split(":")[1] === String(index)),
    );
    const [a, b] = node.parents.map((parent) => parts[parent]);
    if ("values" in node) expect(items.map(text)).toEqual(node.values.map((value) => text({ value, parents: [] })));
    else compare(own, operators[node.op].model?.(node.n, a, b) ?? drawnFrom(a, own, node.n > 2), `n${at} ${node.op}`);
    graph.push(items);
    parts.push(own);
  }
  return graph;
}

function compare(parts: Item[][], expected: Expected, label: string) {
  const texts = parts.map((part) => part.map(text));
  if (expected.kind === "layout") expect(texts, label).toEqual(expected.parts.map((part) => part.map(text)));
  else if (expected.kind === "sequence") expect(texts.flat(), label).toEqual(expected.items.map(text));
  else expect(texts.flat().sort(), label).toEqual(expected.items.map(text).sort());
}

/** A sample holds inputs in their order, each as often as it was drawn, and at most once without replacement. */
function drawnFrom(inputs: Parts, sample: Item[][], withReplacement: boolean): Expected {
  const draws = (id: string) =>
    Math.min(sample.flat().filter(({ parents }) => parents[0] === id).length, withReplacement ? Infinity : 1);
  return {
    kind: "layout",
    parts: inputs.map((part) => part.flatMap(({ id, value }) => Array(draws(id)).fill({ value, parents: [id] }))),
  };
}

/** The nearest stored elements that one derives from. A trace cannot tell them from further ones where paths meet. */
export async function directParents(start: Selection): Promise<string[]> {
  const { reader, step, marks } = start;
  const found: string[] = [];
  for (const [at, parents] of (await parentsOf(reader, step, marks)).entries()) {
    const parent = reader.step(step.parents[at]);
    if (parent.ignored) found.push(...(await directParents({ reader, step: parent, marks: parents })));
    else
      for (const partition of parents.partitions())
        for (const ordinal of parents.ordinals(partition)) found.push(`${parent.id}:${partition}:${ordinal}`);
  }
  return found;
}

/** Traces from some elements, in both directions, must give what following the checked edges gives. */
async function checkTraces(
  provenance: Provenance,
  runId: string,
  nodes: Node[],
  graph: Graph,
  hidden: (node: Node) => boolean,
) {
  const visible = [...nodes.keys()].filter((at) => !hidden(nodes[at]));
  const { steps } = await provenance.show(runId);
  expect(steps.map(({ name, elements }) => [name, elements])).toEqual(
    visible.map((at) => [`n${at}`, graph[at].length]),
  );
  const nodeOf = new Map(graph.flatMap((items, at) => items.map(({ id }) => [id, at] as const)));
  const up = new Map(graph.flat().map(({ id, parents }) => [id, parents]));
  const down = new Map<string, string[]>([...up.keys()].map((id) => [id, []]));
  for (const [id, parents] of up) for (const parent of parents) down.get(parent)?.push(id);
  const reach = (id: string, edges: Map<string, string[]>) => {
    const seen = new Set([id]);
    for (const each of seen) for (const next of edges.get(each) ?? []) seen.add(next);
    return [...seen].filter((each) => visible.includes(nodeOf.get(each) ?? -1));
  };
  const isRead = (at: number): boolean =>
    nodes.some((node, other) => node.parents.includes(at) && (!hidden(node) || isRead(other)));
  const traced = async (id: string, options: Parameters<Provenance["trace"]>[1]) => {
    const { elements } = await provenance.trace(`${runId}:${id}`, options);
    for (const element of elements.slice(0, 20)) {
      expect(element.value).toEqual(
        graph[nodeOf.get(placeOf(element.id)) ?? -1].find((item) => item.id === placeOf(element.id))?.value,
      );
    }
    return elements.map((element) => placeOf(element.id)).sort();
  };
  // In a long plan, traces run between some of the steps.
  const some = visible.filter((_, index) => visible.length <= 40 || (visible.length - 1 - index) % 29 === 0);
  for (const at of some) {
    const items = graph[at];
    for (const { id } of items.filter((_, index) => index % Math.ceil(items.length / 2) === (items.length - 1) % 2)) {
      const [ancestors, descendants] = [reach(id, up), reach(id, down)];
      expect(await traced(id, {}), `sources of ${id}`).toEqual(
        sorted(ancestors.filter((each) => reach(each, up).length === 1)),
      );
      expect(await traced(id, { forward: true }), `ends of ${id}`).toEqual(
        sorted(descendants.filter((each) => !isRead(nodeOf.get(each) ?? -1))),
      );
      for (const other of some) {
        const within = (other > at ? descendants : ancestors).filter((each) => nodeOf.get(each) === other);
        expect(await traced(id, { forward: other > at, to: `n${other}` }), `${id} to n${other}`).toEqual(
          sorted(within),
        );
      }
    }
  }
}
