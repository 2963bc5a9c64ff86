import fc from "fast-check";
import type { Context, Dataset } from "rastro";
import { operators, type Shape } from "./operators.ts";

export type Node = { ignored: boolean; acted: boolean; n: number } & (
  | { op: "source"; values: unknown[]; parents: [] }
  | { op: string; parents: number[] }
);

const small = fc.oneof(fc.integer({ min: 0, max: 5 }), fc.constantFrom("1", "a b", "b a c", ""), fc.constant({ k: 2 }));

/** Plans of a few steps. Any step may read any earlier one, so there are diamonds and self-joins. */
export function plans(size: { min: number; max: number }, length = { min: 3, max: 7 }) {
  const marks = { ignored: fc.boolean(), acted: fc.nat(3).map((n) => n === 0), n: fc.integer({ min: 1, max: 4 }) };
  const values = size.min === 0 ? small : fc.oneof(small, fc.nat(300));
  const source = fc.record({
    ...marks,
    values: fc.array(values, { minLength: size.min, maxLength: size.max, size: "max" }),
  });
  const picks = fc.tuple(fc.nat(3), fc.nat(20));
  const step = fc.record({ ...marks, op: fc.noBias(fc.constantFrom(...Object.keys(operators))), picks });
  return fc
    .tuple(
      fc.array(source, { minLength: 1, maxLength: 2 }),
      fc.array(step, { minLength: length.min, maxLength: length.max }),
    )
    .map(([sources, steps]) => {
      const nodes: Node[] = sources.map((each) => ({ ...each, op: "source", parents: [] }));
      const shapes: Shape[] = nodes.map(() => "any");
      const sizes = sources.map((each) => each.values.length);
      const push = (node: Node) => {
        const { gives } = operators[node.op];
        const [a, b = 0] = node.parents.map((parent) => sizes[parent]);
        shapes.push(gives === "same" ? shapes[node.parents[0]] : gives);
        sizes.push(multiplies(node.op) ? a * b + a + b : 2 * a + b);
        return nodes.push(node) - 1;
      };
      for (const { picks, op, ...own } of steps) {
        const before = (op: string, parent: number) => push({ ...own, acted: false, op, parents: [parent] });
        let parents = [Math.max(0, nodes.length - 1 - (picks[0] === 3 ? picks[1] : 0)), picks[1] % nodes.length];
        if (multiplies(op) && sizes[parents[0]] * sizes[parents[1]] > 20_000) continue;
        if (op === "zip") parents = [parents[0], before("repartition", parents[0])];
        if (op === "sortByKey") parents = [before("keyByNumber", parents[0])];
        parents = operators[op].takes.map((shape, at) =>
          shape === "pairs" && shapes[parents[at]] !== "pairs" ? before("keyBy", parents[at]) : parents[at],
        );
        push({ ...own, op, parents });
      }
      return nodes;
    });
}

const ARMS = ["map", "flatMap", "filter", "mapPartitions", "tryMapResults", "repartition", "zipWithIndex", "coalesce"];

/** Loops whose rounds each fork into two arms and join them. Few distinct values go on, so no round outgrows the first. */
export function loops(rounds: { min: number; max: number }) {
  const marks = { ignored: fc.boolean(), acted: fc.nat(15).map((n) => n === 0), n: fc.integer({ min: 1, max: 4 }) };
  const step = (...ops: string[]) => fc.record({ ...marks, op: fc.constantFrom(...ops) });
  const round = fc.tuple(step(...ARMS), step(...ARMS), step("union", "cartesian"), step("map"), step("distinct"));
  return fc
    .tuple(
      fc.array(small, { minLength: 3, maxLength: 6 }),
      fc.array(round, { minLength: rounds.min, maxLength: rounds.max }),
    )
    .map(([values, all]) => {
      const nodes: Node[] = [{ op: "source", values, parents: [], n: 2, ignored: false, acted: false }];
      for (const [left, right, join, shrink, distinct] of all) {
        const fork = nodes.length - 1;
        const parents = [[fork], [fork], [fork + 1, fork + 2], [fork + 3], [fork + 4]];
        nodes.push(
          ...[left, right, join, shrink, { ...distinct, ignored: false }].map((each, at) => ({
            ...each,
            parents: parents[at],
          })),
        );
      }
      return nodes;
    });
}

const multiplies = (op: string) => /join|cartesian/i.test(op);

/** Builds the plan and runs all of it. Some steps get an action as soon as they are made, so later ones read them back. */
export async function runPlan(ctx: Context, nodes: Node[], { ignoring }: { ignoring: boolean }) {
  const datasets: Dataset<never>[] = [];
  for (const [at, node] of nodes.entries()) {
    const [a, b] = node.parents.map((parent) => datasets[parent]);
    const dataset = "values" in node ? ctx.parallelize(node.values, node.n) : operators[node.op].run(node.n, a, b);
    datasets.push(dataset.setName(`n${at}`) as Dataset<never>);
    if (ignoring && node.ignored) dataset.ignoreIt();
    if (node.acted) await (node.n > 2 ? dataset.count() : dataset.take(1));
  }
  const read = new Set(nodes.flatMap((node) => node.parents));
  await Promise.all(datasets.filter((_, at) => !read.has(at)).map((dataset) => dataset.count()));
  const results = [];
  for (const dataset of datasets) results.push(await dataset.collect());
  return results;
}
