import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Context, FileGroupTemplate } from "rastro";
import { describe, expect, test } from "vitest";
import { compareElements } from "../../runtime/query/diff/elements.ts";
import { Readers } from "../../runtime/query/readers.ts";
import { openStore } from "../../runtime/stores/open-store.ts";
import { project } from "../support/product.ts";
import { countWords, lab } from "./lab.test-support.ts";

const FILES = {
  "text.txt": "a b a\nc a\nd\n",
  "x/in.txt": "1\n2\n",
  "y/in.txt": "3\n4\n",
  "scripts/pick.sh": '#!/bin/sh\ntest "$(cat in.txt)" != bad && head -n "$1" in.txt > out.txt\n',
};
type Lab = ReturnType<typeof lab>;

/** The changed steps with their causes. The first ones have a star. */
async function changes(here: Lab, a: string, b: string) {
  const { steps } = await (await here.ask()).diff(a, b);
  return Object.fromEntries(
    steps.filter((step) => step.changed).map(({ name, first, causes }) => [first ? `*${name}` : name, causes]),
  );
}

const common = (here: Lab, threshold: number) => (ctx: Context) =>
  countWords(ctx, here.path("text.txt"))
    .filter(([, count]) => count >= threshold)
    .setName("common")
    .keys()
    .setName("names")
    .collect();

const picked =
  (dir: string, lines = 1) =>
  (ctx: Context) =>
    ctx
      .fileGroup(["x", "y"].map((name) => FileGroupTemplate.ofDirectory(join(dir, name))))
      .setName("inputs")
      .runScientificApplication(`pick.sh ${lines}`)
      .setName("picked")
      .count();
const scriptDir = "scripts";

describe("diff", () => {
  test("names a captured value with its parameter, and the elements that differ", async () => {
    const here = lab(FILES);
    const a = await here.run(common(here, 1), { params: { least: 1, unused: "x" } });
    const b = await here.run(common(here, 2), { params: { least: 2, unused: "y" } });
    expect(await changes(here, a, b)).toEqual({
      "*common": ['captured value "threshold": 1 → 2', 'parameter "least": 1 → 2'],
      names: ['upstream step "common"'],
    });
    const { steps, parameters, resultChanged } = await (await here.ask()).diff(a, b);
    expect([parameters.map(({ name }) => name), resultChanged]).toEqual([["least", "unused"], true]);
    expect(steps.at(-1)?.elements).toMatchObject({ same: 1, removed: 3, added: 0, addedSample: [] });
    expect(
      steps
        .at(-1)
        ?.elements.removedSample.map(({ value }) => value)
        .sort(),
    ).toEqual(["b", "c", "d"]);
  });

  test("does not blame a parameter that changed by chance as a captured count did", async () => {
    const here = lab();
    const causes = async (text?: string) => {
      const run = (values: number[]) =>
        here.run(
          async (ctx) => {
            const n = await ctx.parallelize(values).count();
            return ctx
              .parallelize([6])
              .map((x) => x / n)
              .setName("share")
              .collect();
          },
          { params: { tries: values.length }, script: text ? { path: import.meta.filename, text } : undefined },
        );
      return (await changes(here, await run([1, 2]), await run([1, 2, 3])))["*share"];
    };
    const [count, declared] = ['captured value "n": 2 → 3', "params: z.object({ tries: z.number() }),\n"];
    expect(await causes(declared)).toEqual([count]);
    expect(await causes(`${declared}retry(params.tries);`)).toEqual([count, 'parameter "tries": 2 → 3 (possibly)']);
    expect(await causes(`${declared}const n = params.tries;`)).toEqual([count, 'parameter "tries": 2 → 3']);
    expect(await causes()).toEqual([count, 'parameter "tries": 2 → 3 (possibly)']);
  });

  test("names a changed input, and follows it only as far as elements differ", async () => {
    const here = lab(FILES);
    const a = await here.run(common(here, 2));
    writeFileSync(here.path("text.txt"), "a b a\nc a\ne\n");
    expect(await changes(here, a, await here.run(common(here, 2)))).toEqual({
      "*lines": ["input text.txt: changed"],
      words: ['upstream step "lines"'],
      "map-3": ['upstream step "words"'],
      counts: ['upstream step "map-3"'],
      common: ['upstream step "counts"'],
    });
  });

  test("names a changed program or command, and the files that differ", async () => {
    const here = lab(FILES);
    const a = await here.run(picked(here.dir), { scriptDir, params: { lines: 1 } });
    const b = await here.run(picked(here.dir, 2), { scriptDir, params: { lines: 2 } });
    expect((await changes(here, a, b))["*picked"]).toEqual([
      'parameter "lines": 1 → 2, in the command pick.sh 1 → pick.sh 2',
    ]);
    const edited = await here.run(picked(here.dir, 2), { scriptDir, params: { lines: 1 } });
    expect((await changes(here, a, edited))["*picked"]).toEqual(["code: the command pick.sh 1 → pick.sh 2"]);
    writeFileSync(here.path("scripts/pick.sh"), FILES["scripts/pick.sh"].replace("head", "tail"));
    const c = await here.run(picked(here.dir), { scriptDir, params: { lines: 1 } });
    expect(await changes(here, a, c)).toEqual({
      "*picked": [expect.stringMatching(/^program pick.sh: its file changed/)],
    });
    expect((await (await here.ask()).diff(a, c)).steps[1].files).toMatchObject({
      changed: 2,
      sample: [{ path: "x/out.txt" }, { path: "y/out.txt" }],
    });
  });

  test("sees no difference in a moved project, nor in other partitions", async () => {
    const here = lab(FILES);
    const moved = project();
    cpSync(here.dir, moved, { recursive: true });
    const runIn = (dir: string, master: string, partitions: number) =>
      here.run(
        async (ctx) => {
          await countWords(ctx, join(dir, "text.txt"), partitions).saveAsTextFile(join(dir, "out", "counts.txt"));
          await ctx
            .parallelize([1, 2, 3])
            .map((n) => n + dir.length * 0)
            .count();
          await ctx.wholeTextFiles(join(dir, "text.txt")).count();
          await ctx.fileGroup(FileGroupTemplate.ofFile(join(dir, "text.txt"), { store: false })).count();
          return picked(dir)(ctx);
        },
        { baseDir: dir, scriptDir, master, params: { input: join(dir, "text.txt") } },
      );
    const [a, b] = [await runIn(here.dir, "local[1]", 1), await runIn(moved, "local[2]", 3)];
    expect(await changes(here, a, b)).toEqual({});
    expect((await (await here.ask()).diff(a, b)).changed).toBe(false);
  });

  test("matches unnamed steps when a step is put in or taken out", async () => {
    const here = lab();
    const run = (extra: boolean) =>
      here.run((ctx) => {
        const doubled = ctx.parallelize([1, 2, 3]).map((n) => n * 2);
        return (extra ? doubled.map((n) => n + 1) : doubled)
          .map((n) => n * 10)
          .filter((n) => n > 0)
          .count();
      });
    const [a, b] = [await run(false), await run(true)];
    expect(await changes(here, a, b)).toEqual({
      "*map-3": ["added"],
      "map-4": ['upstream step "map-3"'],
      "filter-5": ['upstream step "map-4"'],
    });
    const { steps } = await (await here.ask()).diff(b, a);
    expect(steps.map(({ before, after, first }) => [before, after, first])).toEqual([
      [1, 1, false],
      [2, 2, false],
      [4, 3, false],
      [5, 4, false],
      [3, null, true],
    ]);
  });

  test("tells code, given values, options and chance apart, also behind an ignored step", async () => {
    const here = lab();
    const run = (later: boolean) =>
      here.run(async (ctx) => {
        const numbers = ctx.parallelize([1, 2, 3], 1).setName("numbers");
        const fn = later ? (n: number) => n + n : (n: number) => n * 2;
        await numbers
          .map(fn)
          .setName("code")
          .map((n) => n)
          .setName("same")
          .count();
        await numbers
          .map(fn)
          .ignoreIt()
          .map((n) => n)
          .setName("behind")
          .count();
        await numbers
          .sample(false, later ? 1 : 0, 1)
          .setName("options")
          .count();
        await numbers
          .map(() => Math.random())
          .setName("chance")
          .count();
        await ctx.parallelize([later]).setName("given").count();
      });
    expect(await changes(here, await run(false), await run(true))).toEqual({
      "*code": ["code"],
      "*behind": ["code (in an ignored step before it)"],
      "*options": ["code: the step's options or schema"],
      "*chance": [expect.stringMatching(/^unexplained/)],
      "*given": ["input values that the script gave"],
    });
  });

  test("counts repeated values, and gives the same answer when it can hold few at once", async () => {
    const here = lab();
    const base = Array.from({ length: 3000 }, (_, n) => ({ n: n % 1000 }));
    const a = await here.run((ctx) => ctx.parallelize<unknown>([...base, 1, { n: 5 }], 3).count());
    const b = await here.run((ctx) => ctx.parallelize<unknown>(["1", ...base.toReversed()], 2).count());
    const store = await openStore({ home: here.home, create: false });
    const readers = new Readers(store, here.repository);
    const [x, y] = (await Promise.all([a, b].map((run) => readers.run(run)))).map((reader) => ({
      reader,
      step: reader.step(1),
    }));
    for (const held of [undefined, 1000]) {
      expect(await compareElements(readers, x, y, held)).toMatchObject({
        same: 3000,
        removed: 2,
        added: 1,
        removedSample: [{ value: { n: 5 } }, { value: 1 }],
        addedSample: [{ value: "1" }],
      });
    }
    await store.close();
  });
});

describe("the reasons for running again", () => {
  const reasons = async (here: Lab, run: string) =>
    Object.fromEntries((await (await here.ask()).explainReruns(run)).map(({ step, reasons }) => [step, reasons]));

  test("are the causes against the earlier run that fits best, and reused steps have none", async () => {
    const here = lab(FILES);
    const first = await here.run(common(here, 1), { resume: true });
    expect((await reasons(here, first)).counts).toEqual(['there is no earlier run of "test"']);
    await here.run((ctx) => ctx.parallelize([1]).setName("common").count());
    expect(await reasons(here, await here.run(common(here, 2), { resume: true }))).toEqual({
      common: ['captured value "threshold": 1 → 2'],
      names: ['upstream step "common"'],
    });
  });

  test("name the group that failed, and the input that was mended", async () => {
    const here = lab({ ...FILES, "y/in.txt": "bad" });
    const failed = await here.run(picked(here.dir), { scriptDir, keepGoing: true, status: "failed" });
    writeFileSync(here.path("y/in.txt"), "good");
    const resumed = await here.run(picked(here.dir), { scriptDir, resume: true });
    expect(await reasons(here, resumed)).toEqual({
      inputs: ["it brings in what the script gives it", "input y/in.txt: changed"],
      picked: ["input in.txt changed, on y", `it failed in run ${failed}, on y`],
    });
    expect((await changes(here, failed, resumed)).picked).toContain(`unfinished in run ${failed}`);
  });
});
