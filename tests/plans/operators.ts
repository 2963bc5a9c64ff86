/** Each operator as the engine runs it, beside the reference's model of it. `n` is a number of partitions, 1 to 4. */
import type { Dataset } from "rastro";
import { groupOperators } from "./group-operators.ts";
import { hash } from "./hash.ts";
import * as model from "./reference.ts";

type Any = Dataset<never>;
export type Shape = "any" | "pairs";

export interface Operator {
  takes: Shape[];
  gives: Shape | "same";
  run(n: number, a: Any, b: Any): Dataset<unknown>;
  /** Absent for a sample, whose draws are the engine's. */
  model?(n: number, a: model.Parts, b: model.Parts): model.Expected;
}

const keyFor = (value: unknown) => [0, 1, "1", "a", [1, "x"], { k: 2 }, null][hash(value) % 7];
const spread = (value: unknown) => Array.from({ length: hash(value) % 3 }, (_, at) => (at === 0 ? value : at));
const add = (a: unknown, b: unknown) => [a, b].flat();
const identity = (value: unknown) => value;
const one = (fn: (value: never) => unknown) => (_: number, a: model.Parts) => model.flatMap(a, (value) => [fn(value)]);
const risky = (value: unknown) => {
  if (hash(value) % 3 === 0) throw new Error(`no ${hash(value)}`);
  return hash(value);
};
const reversed = (values: unknown[], index: number) => [index, ...values.toReversed().slice(0, 2)];
const batchSums = (batch: unknown[]) => [batch.length, hash(batch)];

export const operators: Record<string, Operator> = {
  map: { takes: ["any"], gives: "any", run: (_, a) => a.map((x) => hash(x) % 5), model: one((x) => hash(x) % 5) },
  mapToRecord: {
    takes: ["any"],
    gives: "any",
    run: (_, a) => a.map(async (x) => ({ x, text: `w${hash(x) % 4} and ${hash(x)}` })),
    model: one((x) => ({ x, text: `w${hash(x) % 4} and ${hash(x)}` })),
  },
  mapToText: {
    takes: ["any"],
    gives: "any",
    run: (_, a) => a.map((x) => `${hash(x) % 3} é ${hash(x) % 11}`),
    model: one((x) => `${hash(x) % 3} é ${hash(x) % 11}`),
  },
  split: {
    takes: ["any"],
    gives: "any",
    run: (_, a) => a.flatMap((x) => String(x).split(" ").slice(0, 3)),
    model: (_, a) => model.flatMap(a, (x) => String(x).split(" ").slice(0, 3)),
  },
  flatMap: {
    takes: ["any"],
    gives: "any",
    run: (_, a) => a.flatMap(spread),
    model: (_, a) => model.flatMap(a, spread),
  },
  filter: {
    takes: ["any"],
    gives: "same",
    run: (_, a) => a.filter((x) => hash(x) % 3 > 0),
    model: (_, a) => model.flatMap(a, (x) => (hash(x) % 3 > 0 ? [x] : [])),
  },
  mapPartitions: {
    takes: ["any"],
    gives: "any",
    run: (_, a) => a.mapPartitions(reversed),
    model: (_, a) => model.mapPartitions(a, reversed),
  },
  pipe: {
    takes: ["any"],
    gives: "any",
    run: (_, a) => a.pipe(["awk", "END { print NR }"]),
    model: (_, a) => model.mapPartitions(a, (values) => [String(values.length)]),
  },
  tryMapResults: {
    takes: ["any"],
    gives: "any",
    run: (_, a) => a.tryMap(risky).results,
    model: (_, a) => model.flatMap(a, (x) => (hash(x) % 3 === 0 ? [] : [hash(x)])),
  },
  tryMapErrors: {
    takes: ["any"],
    gives: "any",
    run: (_, a) => a.tryMap(risky).errors,
    model: (_, a) => model.flatMap(a, (x) => (hash(x) % 3 === 0 ? [{ record: x, message: `no ${hash(x)}` }] : [])),
  },
  transform: {
    takes: ["any"],
    gives: "any",
    run: (n, a) => a.transform({ transform: (batch) => ({ results: batchSums(batch) }) }, { batchSize: n }).results,
    model: (n, a) => model.inBatches(a, n, batchSums),
  },
  keyBy: { takes: ["any"], gives: "pairs", run: (_, a) => a.keyBy(keyFor), model: one((x) => [keyFor(x), x]) },
  union: { takes: ["any", "any"], gives: "any", run: (_, a, b) => a.union(b), model: (_, a, b) => model.union(a, b) },
  sample: { takes: ["any"], gives: "same", run: (n, a) => a.sample(n > 2, 0.6, n) },
  zip: { takes: ["any", "any"], gives: "pairs", run: (_, a, b) => a.zip(b), model: (_, a, b) => model.zip(a, b) },
  zipWithIndex: {
    takes: ["any"],
    gives: "pairs",
    run: (_, a) => a.zipWithIndex(),
    model: (_, a) => model.zipWithIndex(a),
  },
  coalesce: { takes: ["any"], gives: "same", run: (n, a) => a.coalesce(n), model: (_, a) => model.same(a) },
  repartition: { takes: ["any"], gives: "same", run: (n, a) => a.repartition(n), model: (_, a) => model.shuffled(a) },
  distinct: {
    takes: ["any"],
    gives: "same",
    run: (n, a) => a.distinct(n),
    model: (_, a) => model.byKey([a], identity, (key, all) => [model.from(key, ...all)]),
  },
  groupBy: {
    takes: ["any"],
    gives: "pairs",
    run: (n, a) => a.groupBy(keyFor, n),
    model: (_, a) => model.byKey([a], keyFor, (key, all) => [model.from([key, all.map(({ value }) => value)], ...all)]),
  },
  sortBy: {
    takes: ["any"],
    gives: "same",
    run: (n, a) => a.sortBy((x) => hash(x) % 12, n % 2 === 0, n),
    model: (n, a) => model.sortBy(a, (x) => hash(x) % 12, n % 2 === 0),
  },
  intersection: {
    takes: ["any", "any"],
    gives: "any",
    run: (n, a, b) => a.intersection(b, n),
    model: (_, a, b) =>
      model.byKey([a, b], identity, (key, as, bs) => (as.length && bs.length ? [model.from(key, ...as, ...bs)] : [])),
  },
  subtract: {
    takes: ["any", "any"],
    gives: "same",
    run: (n, a, b) => a.subtract(b, n),
    model: (_, a, b) => model.subtract(a, b, identity),
  },
  cartesian: {
    takes: ["any", "any"],
    gives: "pairs",
    run: (_, a, b) => a.cartesian(b),
    model: (_, a, b) => model.cartesian(a, b),
  },
  keys: { takes: ["pairs"], gives: "any", run: (_, a) => a.keys(), model: one(model.first) },
  values: { takes: ["pairs"], gives: "any", run: (_, a) => a.values(), model: one((pair) => pair[1]) },
  mapValues: {
    takes: ["pairs"],
    gives: "pairs",
    run: (_, a) => a.mapValues(hash),
    model: one((pair) => [pair[0], hash(pair[1])]),
  },
  flatMapValues: {
    takes: ["pairs"],
    gives: "pairs",
    run: (_, a) => a.flatMapValues(spread),
    model: (_, a) => model.flatMap(a, (pair) => spread(pair[1]).map((value) => [pair[0], value])),
  },
  reduceByKey: {
    takes: ["pairs"],
    gives: "pairs",
    run: (n, a) => a.reduceByKey(add, n),
    model: (_, a) => model.folded(a, (values: unknown[]) => values.reduce(add)),
  },
  foldByKey: {
    takes: ["pairs"],
    gives: "pairs",
    run: (n, a) => a.foldByKey([], add, n),
    model: (_, a) => model.folded(a, (values: unknown[]) => values.reduce(add, [])),
  },
  aggregateByKey: {
    takes: ["pairs"],
    gives: "pairs",
    run: (n, a) =>
      a.aggregateByKey(
        [] as number[],
        (list, value) => {
          list.push(hash(value));
          return list;
        },
        (left, right) => left.concat(right),
        n,
      ),
    model: (_, a) => model.folded(a, (values) => values.map(hash)),
  },
  combineByKey: {
    takes: ["pairs"],
    gives: "pairs",
    run: (n, a) =>
      a.combineByKey(
        hash,
        (sum, value) => sum + hash(value),
        async (left, right) => left + right,
        n,
      ),
    model: (_, a) => model.folded(a, (values) => values.reduce((sum, value) => sum + hash(value), 0)),
  },
  groupByKey: {
    takes: ["pairs"],
    gives: "pairs",
    run: (n, a) => a.groupByKey(n),
    model: (_, a) => model.folded(a, identity),
  },
  cogroup: {
    takes: ["pairs", "pairs"],
    gives: "pairs",
    run: (n, a, b) => a.cogroup(b, n),
    model: (_, a, b) =>
      model.byKey([a, b], model.first, (key, as, bs) => [model.from([key, [as, bs].map(model.seconds)], ...as, ...bs)]),
  },
  join: {
    takes: ["pairs", "pairs"],
    gives: "pairs",
    run: (n, a, b) => a.join(b, n),
    model: (_, a, b) => model.join(a, b, {}),
  },
  leftOuterJoin: {
    takes: ["pairs", "pairs"],
    gives: "pairs",
    run: (n, a, b) => a.leftOuterJoin(b, n),
    model: (_, a, b) => model.join(a, b, { left: true }),
  },
  rightOuterJoin: {
    takes: ["pairs", "pairs"],
    gives: "pairs",
    run: (n, a, b) => a.rightOuterJoin(b, n),
    model: (_, a, b) => model.join(a, b, { right: true }),
  },
  fullOuterJoin: {
    takes: ["pairs", "pairs"],
    gives: "pairs",
    run: (n, a, b) => a.fullOuterJoin(b, n),
    model: (_, a, b) => model.join(a, b, { left: true, right: true }),
  },
  subtractByKey: {
    takes: ["pairs", "pairs"],
    gives: "pairs",
    run: (n, a, b) => a.subtractByKey(b, n),
    model: (_, a, b) => model.subtract(a, b, model.first),
  },
  keyByNumber: {
    takes: ["any"],
    gives: "pairs",
    run: (_, a) => a.keyBy((x) => hash(x) % 12),
    model: one((x) => [hash(x) % 12, x]),
  },
  sortByKey: {
    takes: ["pairs"],
    gives: "pairs",
    run: (n, a) => a.sortByKey(n % 2 === 1, n),
    model: (n, a) => model.sortBy(a, (pair) => pair[0], n % 2 === 1),
  },
  ...groupOperators,
};
