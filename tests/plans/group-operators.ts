/** The calls on file groups. Each chain hides its groups and ends in plain values, which the reference can compare. */
import { join } from "node:path";
import type { Dataset } from "rastro";
import { hash } from "./hash.ts";
import type { Operator } from "./operators.ts";
import * as model from "./reference.ts";

/** The file `lines/N.txt` has the first N of these. */
const LINES = ["one", "two"];
const folder = join(import.meta.dirname, "lines");

const keyOf = (value: unknown) => `k${hash(value) % 3}`;
const pathOf = (value: unknown) => `${hash(value) % 5}-${hash(value) % 3}.txt`;
const pathsOf = (inputs: model.Input[]) => [...new Set(inputs.map(({ value }) => pathOf(value)))].sort();

const groupsOf = (values: Dataset<unknown>) =>
  values
    .mapFiles((x) => ({ files: { [pathOf(x)]: `${folder}/${hash(x) % 3}.txt` }, extraInfo: { key: keyOf(x) } }))
    .ignoreIt();

const tableOf = (values: Dataset<unknown>, file: string) =>
  values
    .map(hash)
    .setSchema({ fields: ["a", "b"], row: (number) => [number, "b"] })
    .ignoreIt()
    .toFileGroup(file)
    .ignoreIt();

export const groupOperators: Record<string, Operator> = {
  mapFilesReadLines: {
    takes: ["any"],
    gives: "any",
    run: (_, a) => groupsOf(a).readLines("*.txt"),
    model: (_, a) => model.flatMap(a, (x) => LINES.slice(0, hash(x) % 3)),
  },
  mergeGroups: {
    takes: ["any"],
    gives: "pairs",
    run: (n, a) =>
      groupsOf(a)
        .mergeGroups(n % 2 === 0 ? "key" : (group) => group.extraInfo.key, { partitions: n })
        .ignoreIt()
        .map(({ name, files }) => [name, files.map(({ path }) => path)]),
    model: (_, a) => model.byKey([a], keyOf, (key, all) => [model.from([key, pathsOf(all)], ...all)]),
  },
  toFileGroupReadTable: {
    takes: ["any"],
    gives: "any",
    run: (_, a) => tableOf(a, "t.csv").readTable("t.csv"),
    model: (_, a) => model.sequence(a, ({ value }) => model.from({ a: `${hash(value)}`, b: "b" }, ...a.flat())),
  },
  runShell: {
    takes: ["any", "any"],
    gives: "any",
    run: (_, a, b) =>
      groupsOf(a)
        .mergeGroups("key")
        .ignoreIt()
        .runShell("echo {{key}} *.txt $(cat b.csv c.tsv | wc -l) > out", {
          with: [tableOf(b, "b.csv"), tableOf(b, "c.tsv")],
          outputs: ["out"],
        })
        .ignoreIt()
        .readLines("*"),
    model: (_, a, b) =>
      model.byKey([a], keyOf, (key, all) => [
        model.from([key, ...pathsOf(all), 2 * (b.flat().length + 1)].join(" "), ...all, ...b.flat()),
      ]),
  },
};
