import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { project, rastro, rastroJson } from "../support/product.ts";

/** Through the built command, since vitest rewrites modules and hides some of these cases. */
function workflow(top: string, body: string, files: Record<string, string> = {}) {
  const text = `import { defineWorkflow } from "rastro";\n${top}
    export default defineWorkflow({ name: "w", async run(ctx, params) { ${body} } });`;
  const cwd = project({ ...files, "w.ts": text });
  return {
    cwd,
    run: (...flags: string[]) => rastroJson(["run", "w.ts", "--master", "local[2]", ...flags], { cwd }),
    edit: (path: string, from: string, to: string) =>
      writeFileSync(join(cwd, path), readFileSync(join(cwd, path), "utf8").replace(from, to)),
  };
}

const READ = "const OFFSET = 33; class Read { constructor(public q: number) {} score() { return this.q - OFFSET; } }";

describe("instances", () => {
  test("are scored again on resume when a value behind their method changes, and only then", async () => {
    const { run, edit } = workflow(
      READ,
      "return ctx.parallelize([70, 80], 1).map((q) => new Read(q)).map((read) => read.score()).collect();",
    );
    expect((await run()).result).toEqual([37, 47]);
    edit("w.ts", "score() {", "score()\n{");
    expect(await run("--resume")).toMatchObject({ result: [37, 47], steps: [{}, { reused: 2 }, { reused: 2 }] });
    edit("w.ts", "33", "64");
    expect((await run("--resume")).result).toEqual([6, 16]);
  });

  test("are scored again on resume when their method reads a file", async () => {
    const { run, edit } = workflow(
      `import { readFileSync } from "node:fs"; class Probe { n = 1; read() { return readFileSync("a", "utf8"); } }`,
      "return ctx.parallelize([new Probe()]).repartition(1).map((probe) => probe.read()).collect();",
      { a: "old" },
    );
    await run();
    edit("a", "old", "new");
    expect((await run("--resume")).result).toEqual(["new"]);
  });

  test("of two classes with one text keep their own methods", async () => {
    const { run } = workflow(
      "const model = (k) => class Model { constructor(public x: number) {} y() { return this.x * k; } };",
      `const [A, B, numbers] = [model(2), model(10), ctx.parallelize([1, 2], 1)];
      const made = numbers.map((x) => new A(x)).union(numbers.map((x) => new B(x)), ctx.parallelize([new A(3), new B(3)]));
      return [await made.map((each) => each.y()).collect(), (await made.collect()).map((each) => each instanceof A)];`,
    );
    expect((await run()).result).toEqual([
      [2, 4, 10, 20, 6, 30],
      [true, true, false, false, true, false],
    ]);
  });

  test.for([[], ["--no-provenance"]])("act on the values that stand when a later step begins %s", async (flags) => {
    const { run } = workflow(
      "let cutoff = 0; class Read { constructor(public q: number) {} good() { return this.q > cutoff; } }",
      `const reads = ctx.parallelize([1, 2, 3, 4], 2).map((q) => new Read(q));
      const counts = [];
      for (cutoff of [0, 2, 3, 0]) counts.push(await reads.filter((read) => read.good()).count());
      cutoff = 9;
      return [counts, await reads.filter((read) => read instanceof Read).count()];`,
    );
    expect((await run(...flags)).result).toEqual([[4, 2, 1, 4], 4]);
    expect((await run(...flags, "--resume")).result).toEqual([[4, 2, 1, 4], 4]);
  });

  test("add to an accumulator from a later step", async () => {
    const { run } = workflow(
      "",
      `const calls = ctx.accumulator(0);
      class Cell { note() { calls.add(1); } }
      await ctx.parallelize([1, 2, 3], 2).map(() => new Cell()).repartition(2).foreach((cell) => cell.note());
      return calls.value;`,
    );
    expect((await run()).result).toBe(3);
  });

  test("that the script gave are replayed with their methods", async () => {
    const { run, cwd } = workflow(
      READ,
      "return ctx.parallelize([new Read(40)]).map((read) => read.score()).collect();",
    );
    expect((await run()).result).toEqual([7]);
    expect(await rastroJson(["replay", "latest:2:0:0"], { cwd })).toMatchObject({ reproduced: true });
  });

  test("inherit from a base that nothing else names, even one with a global's name", async () => {
    const { run } = workflow(
      `class Event { depth = 7; } class Quake extends Event {}
      const loud = (Base) => class extends Base { shout() { return this.depth + "!"; } };
      class Big extends loud(Quake) {} class Target extends EventTarget {}`,
      "return ctx.parallelize([1]).map(() => [new Big().shout(), new Target() instanceof EventTarget]).collect();",
    );
    expect((await run()).result).toEqual([["7!", true]]);
  });
});

describe("a function that changes its input changes no other element", () => {
  test.for([[], ["--no-provenance"]])("%s", async (flags) => {
    const { run } = workflow(
      "const START = { n: 0 };",
      `const rows = ctx.parallelize([{ site: "A", year: "y1", n: 1 }, { site: "A", year: "y2", n: 10 }], 1);
      return Promise.all([
        rows.flatMap((row) => [[row.site, row], [row.year, row]])
          .reduceByKey((a, b) => { a.n += b.n; return a; }).mapValues((row) => row.n).sortByKey().collect(),
        rows.map(() => START).map((counter) => ++counter.n).collect(),
        rows.map(() => [2, 1]).setSchema({ fields: ["least"], row: (list) => [list.sort()[0]] }).map(String).collect(),
      ]);`,
    );
    expect((await run(...flags)).result).toEqual([
      [
        ["A", 11],
        ["y1", 1],
        ["y2", 10],
      ],
      [1, 1],
      ["2,1", "2,1"],
    ]);
  });
});

describe("the script's values", () => {
  test("are those that stood when the action was called", async () => {
    const { run } = workflow(
      `import { z } from "zod"; import { above } from "./above.ts";`,
      `const [numbers, limits, rows] = [ctx.parallelize([1, 2, 3, 4, 5], 1), { min: 0 }, [{ n: 0 }]];
      const jobs = [];
      for (const min of [1, 2, 4]) {
        limits.min = rows[0].n = z.number().parse(min);
        jobs.push(numbers.filter((x) => above(x, limits.min)).count());
        jobs.push(numbers.aggregate(0, (sum) => sum + limits.min, (a, b) => a + b));
        jobs.push(ctx.parallelize(rows).map(({ n }) => n).first());
      }
      return Promise.all(jobs);`,
      { "above.ts": "export const above = (x, min) => x > min;" },
    );
    expect((await run()).result).toEqual([4, 5, 1, 3, 10, 2, 1, 20, 4]);
  });

  test("that an earlier step fills are seen by later ones, on resume too", async () => {
    const { run } = workflow(
      "",
      `const ids = new Map();
      return ctx.parallelize(["a", "b"], 1).map((name) => { ids.set(name, params.id); return name; })
        .repartition(1).map((name) => ids.get(name) ?? null).collect();`,
    );
    expect((await run("--param", "id=1")).result).toEqual(["1", "1"]);
    expect((await run("--param", "id=2", "--resume")).result).toEqual(["2", "2"]);
  });

  test.for([
    ["a variable of another module", 'import { scale, set } from "./settings.ts"; export { set };', "scale"],
    ["an exported object", "export const config = { k: 1 }; export const set = (k) => { config.k = k; };", "config.k"],
    [
      "a function in an object",
      "const hooks = { k: () => 1 }; export const set = (k) => { hooks.k = () => k; };",
      "hooks.k()",
    ],
    [
      "an instance",
      "const box = new (class { k = 1; put(k) { this.k = k; } })(); export const set = (k) => box.put(k);",
      "box.k",
    ],
    [
      "an object that is handed out",
      "const all = { k: 1 }; const get = () => all; export const set = (k) => { get().k = k; };",
      "get().k",
    ],
    ["a destructured variable", "let k = 1; export const set = (value) => { ({ k } = { k: value }); };", "k"],
  ])("in %s reach a module that keeps a cache", async ([, top, factor]) => {
    const { stdout, stderr } = await rastro(["run", "w.ts", "--json"], weighing(top, factor));
    expect(JSON.parse(stdout).result).toEqual([50, 100]);
    expect(stderr).toContain("the script may have set");
  });

  test("do not keep a module with a cache and constants of its own from the workers", async () => {
    const top = "const FIVE = 5, ONES = [1, 1]; export const set = () => {};";
    const { stdout, stderr } = await rastro(["run", "w.ts", "--json"], weighing(top, "FIVE * ONES[at]"));
    expect(JSON.parse(stdout).result).toEqual([50, 100]);
    expect(stderr).not.toContain("own thread");
  });

  const weighing = (top: string, factor: string) =>
    workflow(
      `import { set, weigh } from "./model.ts";`,
      "set(5); return ctx.parallelize([0, 1], 1).map((at) => weigh(at)).collect();",
      {
        "settings.ts": "export let scale = 1; export function set(value) { scale = value; }",
        "model.ts": `${top}\nlet table;
          export function weigh(at) { table ??= [10, 20]; return table[at] * ${factor}; }`,
      },
    );
});

test("tryMap keeps what was thrown for later steps and the script, also on resume, when it is asked to", async () => {
  const { run } = workflow(
    `import { check, Refused } from "checker";
    class TooLow extends RangeError { retry = () => 1; constructor(public q: number) { super("low"); } lack() { return 30 - this.q; } }`,
    `const scores = ctx.parallelize([10, 20, 30, 40], 2);
    const risky = async (q) => { if (q === 10) throw new TooLow(q); if (q === 20) throw "text"; return check(q); };
    const { errors } = scores.tryMap(risky, { keepError: true });
    const later = errors.repartition(1).map(({ error }) =>
      error instanceof TooLow ? error.lack() : error instanceof Refused ? error.code : error);
    const [low, text, refused] = (await errors.collect()).map(({ error }) => error);
    return [await later.collect(), [low.lack(), text, refused instanceof Refused], await scores.tryMap(risky).errors.first()];`,
    {
      "node_modules/checker/package.json": '{ "name": "checker", "type": "module", "main": "index.js" }',
      "node_modules/checker/index.js": `export class Refused extends Error { code = "E30"; }
        export function check(q) { if (q === 30) throw new Refused(); return q; }`,
    },
  );
  const result = [[20, "text", "E30"], [20, "text", true], { record: 10, message: "low" }];
  expect((await run()).result).toEqual(result);
  const resumed = await run("--resume");
  expect(resumed.result).toEqual(result);
  expect(resumed.steps).toContainEqual(expect.objectContaining({ op: "tryMapErrors", reused: 3 }));
});

test("a function computes with the settings that the script has made in a package", async () => {
  const files = {
    "node_modules/exact/package.json": '{ "name": "exact", "type": "module", "main": "index.js" }',
    "node_modules/exact/index.js": `let digits = 1;
      export default { round: (x) => x.toFixed(digits), config(n) { digits = n; } };`,
    "setup.ts": 'import Exact from "exact";\nExact.config(3);\n',
  };
  const rounded = "return ctx.parallelize([1, 2], 2).map((x) => Exact.round(x)).collect();";
  const imported = 'import Exact from "exact";';
  const inModule = workflow(`${imported} import "./setup.ts";`, rounded, files);
  expect((await inModule.run()).result).toEqual(["1.000", "2.000"]);
  expect((await workflow(imported, `Exact.config(2); ${rounded}`, files).run()).result).toEqual(["1.00", "2.00"]);
  const own = workflow(
    imported,
    "return ctx.parallelize([1]).map((x) => { Exact.config(4); return Exact.round(x); }).collect();",
    files,
  );
  await own.run();
  // Only a function that ran on a worker is reused.
  expect(await own.run("--resume")).toMatchObject({ result: ["1.0000"], steps: [{}, { reused: 1 }] });
});

describe("resume", () => {
  test("gives accumulators what shuffles, and steps before a pinned action, had added", async () => {
    const { run } = workflow(
      "",
      `const sums = [0, 0, 0].map(() => ctx.accumulator(0));
      const [merges, keys, tests] = sums;
      const numbers = ctx.parallelize([1, 2, 3, 4], 1);
      await numbers.map((x) => [x % 2, x]).reduceByKey((a, b) => { merges.add(1); return a + b; }).collect();
      await numbers.groupBy((x) => { keys.add(1); return x % 2; }, 2).collect();
      const kept = [];
      await numbers.filter((x) => { tests.add(1); return x > 2; }).foreach((x) => { kept.push(x); });
      return [sums.map(({ value }) => value), kept];`,
    );
    const result = [
      [2, 4, 4],
      [3, 4],
    ];
    expect((await run()).result).toEqual(result);
    const steps = [0, 4, 2, 2, 2].map((reused) => ({ reused }));
    expect(await run("--resume")).toMatchObject({ result, steps });
    expect(await run("--resume")).toMatchObject({ result, steps });
  });

  test("runs a step again when a function whose name it reads is renamed", async () => {
    const { run, edit } = workflow(
      "const metrics = [function mean() {}];",
      "return ctx.parallelize([1]).flatMap(() => metrics.map(({ name }) => name)).collect();",
    );
    await run();
    edit("w.ts", "mean", "average");
    expect((await run("--resume")).result).toEqual(["average"]);
  });
});
