import { join } from "node:path";
import { expect, test } from "vitest";
import { laboratory } from "../../runtime/context/context.test-support.ts";
import { FileGroupTemplate, z } from "../../runtime/index.ts";
import { repositoryRoot } from "../support/needs.ts";
import { rastro } from "../support/product.ts";
import { python } from "./python.ts";

test("the notebook page finds in an export the lines that a trace finds", async (context) => {
  const sites = Array.from({ length: 120 }, (_, at) => `${at % 3 === 0 ? "north" : "south"},${at}\n`);
  const lab = laboratory({ "sites.csv": `site,n\n${sites.join("")}`, "words.txt": "b\na\n", "stop.txt": "a\n" });
  const [csv, stop] = [lab.path("sites.csv"), lab.path("stop.txt")];
  await lab.run(async (ctx) => {
    await ctx
      .csvFile(csv, { schema: z.object({ site: z.string(), n: z.number() }), partitions: 3 })
      .setName("a/b")
      .filter(({ n }) => n > 10)
      .ignoreIt()
      .mapPartitions(async function* (rows) {
        for await (const { site, n } of rows) if (n < 60) yield [site, n];
      })
      .setName("A/B")
      .reduceByKey((a, b) => a + b)
      .setName("totals")
      .count();
    await ctx
      .fileGroup(FileGroupTemplate.ofFile(lab.path("words.txt")))
      .setName("words")
      .runCommand(["grep", "-vf", stop, "words.txt"], { dependsOn: [stop] })
      .setName("grep")
      .count();
  });
  const ask = (...words: string[]) => rastro([...words, "--home", lab.home], { cwd: lab.dir });
  const query = "SELECT key, value, NULL AS none FROM totals ORDER BY key";
  expect(await ask("export", "latest", "--format", "parquet", "--out", "run")).toMatchObject({ status: 0 });
  expect((await ask("sql", query, "--format", "parquet", "--out", "answer.parquet")).stdout).toMatch(/^Wrote 2 rows/);
  expect((await ask("sql", query, "--format", "parquet", "--out", csv)).stderr).toContain("is an input of the run");
  expect((await ask("sql", query, "--format", "parquet")).stderr).toContain("--out FILE");

  const record = await lab.record();
  const [north] = await record.elements("latest", "totals", { where: { key: "north" } });
  const { elements: sources } = await record.trace(north.id);
  const lines = sources.map(({ source }) => [source.path, source.line]).sort((a, b) => a[1] - b[1]);
  expect(lines.length).toBeGreaterThan(32);
  expect(lines.length).toBeLessThan(100);
  expect(JSON.parse(python(context, lab.dir, "notebook.py", join(repositoryRoot, "docs/notebooks.md")))).toEqual({
    pandas: lines,
    duckdb: lines,
    tables: "annotations edges files reads run_params runs software sources steps tasks".split(" "),
    rows: { "a/b": 120, "A/B": 49, totals: 2, words: 1, grep: 1 },
    files: ["stop.txt", "words.txt"],
    software: expect.arrayContaining(["grep"]),
    reads: expect.arrayContaining(["stop.txt"]),
    started: "datetime64[ms, UTC]",
    answer: [
      { key: "north", value: 552, none: null },
      { key: "south", value: 1163, none: null },
    ],
  });
});
