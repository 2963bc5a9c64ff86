import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { project, rastro, rastroJson } from "../support/product.ts";
import { workflowText } from "./workflow-text.ts";

describe("a recorded run", () => {
  const body = `
    const lines = ctx.textFile("t.txt").setName("lines");
    const most = await lines.count();
    const counts = lines.flatMap((line) => line.split(" ")).setName("words").map((word) => [word, 1]).ignoreIt()
      .reduceByKey((a, b) => a + b).setName("counts").setSchema({ fields: ["word", "count"], row: (pair) => pair });
    await counts.filter(([, count]) => count < most).setName("rare").count();
    await lines.mapPartitions((all) => [[...all].length]).setName("sizes").count();`;
  const text = `red fox\nblue\u001b[2J\nred hen\n${"again\n".repeat(60)}`;
  const cwd = project({ "t.txt": text, "w.ts": workflowText(body) });
  const json = (...args) => rastroJson(args, { cwd });
  const shown = async (...args) => (await rastro(args, { cwd })).stdout;
  let runId = "";
  beforeAll(async () => {
    ({ runId } = await json("run", "w.ts", "--master", "local[1]"));
  });

  test("is listed, and shown by the start of its id", async () => {
    expect(await shown("runs")).toMatch(new RegExp(`^${runId} +trial +succeeded`, "m"));
    expect(await shown("show", runId.slice(0, 4))).toMatch(/^ *4 +counts +reduceByKey +2 +succeeded +5$/m);
  });

  test("gives elements by field and by number, and tells people when a list is cut", async () => {
    const ones = await json("elements", "latest", "counts", "--where", "count=1", "--limit", "2");
    expect(ones.map(({ rows }) => rows[0].count)).toEqual([1, 1]);
    const table = await shown("elements", "latest", "lines");
    expect(table).toMatch(/blue\\x1b\[2J +t\.txt:2\n/);
    expect(table).toContain("These are the first 50.");
    const { error } = await rastroJson(["elements", "latest", "counts", "--where", "wrod=red"], { cwd, status: 2 });
    expect(error.message).toContain("word, count");
  });

  test("is traced back as a tree with files and lines, and possible causes stand apart", async () => {
    const [red] = await json("elements", "latest", "rare", "--where", "key=red");
    const [tree, , causes] = (await shown("trace", red.id)).replaceAll(/\w{12}:\d+:\d+:\d+ {2}/g, "").split("\n\n");
    expect(tree).toBe(`["red",2]
rare (filter): 1 element
└─ counts (reduceByKey): 1 element
   └─ words (flatMap): 2 elements
      └─ lines (textFile): 2 elements
         ├─ t.txt:1  red fox
         └─ t.txt:3  red hen`);
    expect(causes).toMatch(
      /^Possible causes[\s\S]*"rare" captured most = 63\n.*count of "lines" \(w\.ts:6\), which gave 63/,
    );
  });

  test("is traced forward, and a coarse step is named as one", async () => {
    const { elements } = await json("trace", "latest:1:0:0", "--forward", "--to", "counts");
    expect(elements.map(({ value }) => value).sort()).toEqual([
      ["fox", 1],
      ["red", 2],
    ]);
    expect(await shown("trace", "latest:1:0:0", "--forward")).toMatch(
      /─ sizes \(mapPartitions, coarse\)[\s\S]*passed a coarse step/,
    );
  });

  test("is copied to another store, where it gives the same elements", async () => {
    expect(await json("copy", "latest", "--to", "other.db")).toMatchObject({ runId });
    expect(await json("elements", runId, "counts", "--store", "other.db")).toEqual(
      await json("elements", runId, "counts"),
    );
    expect(await json("sync")).toEqual({ delivered: [], otherStores: [] });
  });
});

test("with no store there are no runs, and no home is made", async () => {
  const cwd = project();
  expect(await rastroJson(["runs"], { cwd })).toEqual([]);
  expect(readdirSync(cwd)).toEqual([]);
});

test("init writes a project that runs at once", async () => {
  const cwd = project({ "new/.gitignore": "mine\n" });
  await rastroJson(["init", "new"], { cwd });
  const { result } = await rastroJson(["run", "workflow.ts"], { cwd: join(cwd, "new") });
  expect(result).toContain("Warmest readings, harbour: 16.2 C");
  expect(readFileSync(join(cwd, "new/.gitignore"), "utf8")).toBe("mine\n");
});

test("init writes nothing where one of its files exists", async () => {
  const cwd = project({ "data/readings.csv": "mine" });
  const { error } = await rastroJson(["init"], { cwd, status: 2 });
  expect(error.message).toContain("data/readings.csv");
  expect(readdirSync(cwd, { recursive: true })).toEqual(["data", "data/readings.csv"]);
});

test("--no-provenance records no elements, and --no-version-control makes no repository", async () => {
  const cwd = project({ "w.ts": workflowText('return ctx.parallelize([1]).setName("one").count();') });
  await rastroJson(["run", "w.ts", "--no-provenance", "--no-version-control"], { cwd });
  const { error } = await rastroJson(["elements", "latest", "one"], { cwd, status: 2 });
  expect(error.message).toContain("provenance off");
  expect(existsSync(join(cwd, ".rastro/repository.git"))).toBe(false);
});

test("a project, a home and an input with awkward names all work", async () => {
  const [lab, name] = ["lab's data & notes", "site 4 (réplica).txt"];
  const root = project({
    [`${lab}/${name}`]: "b\na\n",
    [`${lab}/scripts/sort.sh`]: '#!/bin/sh\nsort -o "$1" "$1"\n',
    [`${lab}/w.ts`]: workflowText(`
      await ctx.fileGroup(FileGroupTemplate.ofFile(params.input, { extraInfo: { file: ${JSON.stringify(name)} } }))
        .runScientificApplication("sort.sh {{file}}").setName("sorted").saveFilesAt("out");`),
  });
  const [cwd, input] = [join(root, lab), join(root, lab, name)];
  const env = { RASTRO_HOME: join(cwd, "home #1 50%?") };
  const { runId } = await rastroJson(["run", "w.ts", "--param", `input=${input}`], { cwd, env });
  expect(readFileSync(join(cwd, "out/site 4 (réplica)", name), "utf8")).toBe("a\nb\n");
  const git = ["-C", join(env.RASTRO_HOME, "repository.git"), "show", `runs/${runId}:sorted/site 4 (réplica)/${name}`];
  expect(execFileSync("git", git, { encoding: "utf8" })).toBe("a\nb\n");
  const { elements } = await rastroJson(["trace", "latest:2:0:0", "--home", env.RASTRO_HOME], { cwd: root });
  expect(elements.map(({ source }) => source.path)).toEqual([input]);
});
