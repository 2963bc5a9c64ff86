import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { failureOf, laboratory } from "../context/context.test-support.ts";

test("a glob reads the folders that it matches, and says what it leaves out", async () => {
  const lab = laboratory({
    "in/day1/a.txt": "1a",
    "in/day1/_committed": "marker",
    "in/day1/_SUCCESS": "",
    "in/day2/b.txt": "2b",
    "in/day2/old/c.txt": "deep",
    "in/day3.txt": "3",
    "elsewhere/d.txt": "4d",
  });
  symlinkSync("../elsewhere", lab.path("in/day4"));
  symlinkSync("..", lab.path("in/day2/old/up"));
  await lab.run(async (ctx) => {
    const read = (glob: string) => ctx.textFile(lab.path(glob)).collect();
    expect(await read("in/day*")).toEqual(["1a", "2b", "3", "4d"]);
    expect(await read("in/day1/*")).toEqual(["1a"]);
    expect(lab.notices).toEqual([expect.stringMatching(/leaves out [^,]*day2\/old\./)]);
    expect(await read("in/day1/_c*")).toEqual(["marker"]);
    expect(await read("in/day2/**")).toEqual(["2b", "deep"]);
    expect(await read("in/*/d.txt")).toEqual(["4d"]);
    symlinkSync("gone.txt", lab.path("in/day5"));
    expect((await failureOf(read("in/day*"))).message).toContain("day5 is a link to a file that does not exist");
  });
});

test("a file: URL is a path, and any other URL or a name of another format is refused", async () => {
  const lab = laboratory({ "in.txt": "a\n" });
  await lab.run(async (ctx) => {
    const lines = ctx.textFile(String(pathToFileURL(lab.path("in.txt"))));
    await lines.saveAsTextFile(`file://${lab.path("out.txt")}`);
    expect(readFileSync(lab.path("out.txt"), "utf8")).toBe("a\n");
    await expect(lines.saveAsTextFile("hdfs:///out")).rejects.toThrow("starts with hdfs://");
    await expect(lines.saveAsCsv("s3a://key:hunter2@bucket/out.csv")).rejects.toThrow(/^(?!.*hunter2).*s3a:/);
    await expect(lines.saveAsParquet("file://server/out.parquet")).rejects.toThrow("no file on this machine");
    await expect(lines.saveAsCsv(lab.path("v.parquet"))).rejects.toThrow("Use saveAsParquet");
    await expect(lines.saveAsParquet(lab.path("v.csv"))).rejects.toThrow("saveAsCsv");
    expect((await failureOf(ctx.csvFile("hdfs:///in.csv").count())).message).toContain("starts with hdfs://");
  });
  expect(existsSync("hdfs:")).toBe(false);
});

test("a saved CSV file guards only what a spreadsheet could run, and the run says how many cells", async () => {
  const lab = laboratory();
  const cells = ["+", "-", "+/-", "--", "-5%", "-1,5", "=1+1", "-2+3", "@SUM(A1)"];
  await lab.run((ctx) => ctx.parallelize(cells).saveAsCsv(lab.path("out.csv")));
  expect(readFileSync(lab.path("out.csv"), "utf8")).toBe(
    `value\n+\n-\n+/-\n--\n-5%\n"-1,5"\n'=1+1\n'-2+3\n'@SUM(A1)\n`,
  );
  expect(lab.notices).toEqual([expect.stringMatching(/out.csv: 3 cells .*guardFormulas: false/)]);
});

test("a batch past the limit on strings names the limit and the step", async () => {
  const lab = laboratory();
  const { message } = await lab.run((ctx) =>
    failureOf(
      ctx
        .parallelize(Array(600).keys(), 1)
        .map((n) => `${n}`.padEnd(1_000_000, "ACGT"))
        .setName("genomes")
        .count(),
    ),
  );
  expect(message).toMatch(/Step "genomes" failed.*limit of about 512 million characters/s);
});
