import { copyFileSync, cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { openProvenance } from "../../runtime/index.ts";
import { needPrograms } from "../support/needs.ts";
import { project, rastroJson } from "../support/product.ts";
import { examplePath } from "./run-example.ts";

const TOOLS = ["bwa", "samtools", "bcftools"];

test("the variants example takes at most 35 lines, and no cast", () => {
  const workflow = readFileSync(examplePath("variants"), "utf8");
  expect(workflow.split("\n").filter((line) => line.trim() !== "").length).toBeLessThanOrEqual(35);
  expect(workflow).not.toMatch(/\bas\b/);
});

test("a lab lives with the variants example", { timeout: 600_000 }, async (context) => {
  needPrograms(context, ...TOOLS, "python3");
  const cwd = project();
  cpSync(examplePath("variants", "."), cwd, { recursive: true, filter: (path) => !/\/(\.rastro|results)$/.test(path) });
  const at = (path: string) => join(cwd, path);
  const edit = (path: string, change: (text: string) => string) =>
    writeFileSync(at(path), change(readFileSync(at(path), "utf8")));
  let params: string[] = [];
  const run = (flags: string[], status = 0) => rastroJson(["run", "workflow.ts", ...params, ...flags], { cwd, status });

  await run([]);
  const provenance = await openProvenance({ home: at(".rastro") });
  onTestFinished(() => provenance.close());
  // What Snakemake 9.27 gives from the same inputs, with one rule for each step.
  const expected = readFileSync(join(import.meta.dirname, "variants-by-snakemake.csv"), "utf8");
  expect(readFileSync(at("results/passed.csv"), "utf8")).toBe(expected);

  const [why] = (await provenance.why(at("results/quals.svg"))).matches.filter(({ kind }) => kind === "made");
  const reads = readdirSync(at("data")).filter((name) => /^[ABC]_/.test(name));
  expect(why.sources.map(({ source }) => source)).toEqual([
    { path: at("data/ref.fa"), line: 1 },
    ...[2, 3, 4, 5, 6, 7].map((line) => ({ path: at("samples.csv"), line })),
  ]);
  expect(why.inputs.map(({ path }) => path)).toEqual(
    expect.arrayContaining([...reads.map((name) => at(`data/${name}`)), at("scripts/plot.py")]),
  );
  expect(why.possibleCauses.flatMap(({ captured }) => captured)).toContainEqual({ name: "minQual", preview: "30" });
  const { software } = await provenance.methods("latest");
  for (const name of TOOLS) {
    expect(software).toContainEqual(expect.objectContaining({ name, version: expect.stringMatching(/\d\.\d/) }));
  }

  /** `bySnakemake` counts the programs that Snakemake 9.27 runs after the same change. */
  const resume = async (expectedToRun: Record<string, number>, bySnakemake: number, { fails } = { fails: false }) => {
    const { steps } = await run(["--resume", "--dry-run"]);
    const { runId } = await run(["--resume", "--keep-going"], fails ? 1 : 0);
    const tasks = await provenance.sql(
      `SELECT step, count(*) AS n FROM rastro_tasks
       WHERE run_id = '${runId}' AND command NOT NULL AND status != 'reused' GROUP BY step`,
    );
    const ran = Object.fromEntries(tasks.map(({ step, n }) => [step, n]));
    expect(ran).toEqual(expectedToRun);
    expect(tasks.reduce((sum, { n }) => sum + n, 0)).toBeLessThanOrEqual(bySnakemake);
    expect(steps.map(({ name }) => name)).toEqual(["index", "align", "merge", "call", "gather", "plot"]);
    for (const { name, toRun, waiting } of steps) {
      if (!waiting) expect(toRun, name).toBe(ran[name] ?? 0);
      else if (!fails) expect(ran[name], name).toBeGreaterThan(toRun);
    }
  };
  const freshResults = async () => {
    const other = project();
    cpSync(cwd, other, { recursive: true, filter: (path) => !/\/(\.rastro|results)$/.test(path) });
    await rastroJson(["run", "workflow.ts", ...params], { cwd: other });
    return resultsIn(other);
  };

  edit("samples.csv", (sheet) => `${sheet}D,L1,data/D_L1_R1.fq.gz,data/D_L1_R2.fq.gz,control\n`);
  await resume({ align: 1, merge: 1, call: 3, gather: 1, plot: 1 }, 8);
  const withD = resultsIn(cwd);
  expect(Object.keys(withD)).toContain("bam/D.bam.bai");

  edit("samples.csv", (sheet) => sheet.replaceAll("traeted", "treated"));
  await resume({}, 0);
  expect(resultsIn(cwd)).toEqual(withD);
  expect(withD).toEqual(await freshResults());

  params = ["--param", "minQual=100"];
  await resume({ plot: 1 }, 2);
  expect(resultsIn(cwd)).toEqual(await freshResults());
  expect(resultsIn(cwd)["passed.csv"].length).toBeLessThan(withD["passed.csv"].length);

  edit("scripts/plot.py", (script) => script.replace("steelblue", "tomato"));
  await resume({ plot: 1 }, 1);
  const redrawn = resultsIn(cwd);
  expect(redrawn).toEqual(await freshResults());
  expect(redrawn["quals.svg"]).toContain("tomato");

  // bwa refuses mates whose names differ.
  copyFileSync(at("data/B_L1_R1.fq.gz"), at("data/B_L2_R1.fq.gz"));
  await resume({ align: 1 }, 1, { fails: true });
  const merged = await provenance.elements("latest", "merge");
  expect(merged.map(({ value }) => value.name)).toEqual(["A", "C", "D"]);
  expect(resultsIn(cwd)).toEqual(redrawn);

  copyFileSync(examplePath("variants", "data/B_L2_R1.fq.gz"), at("data/B_L2_R1.fq.gz"));
  await resume({}, 8);
  expect(resultsIn(cwd)).toEqual(redrawn);
});

/** The manifests name their runs, and are left out. */
function resultsIn(cwd: string) {
  const paths = readdirSync(join(cwd, "results"), { recursive: true }).filter((path) => /(^|\/)\w+\./.test(path));
  return Object.fromEntries(paths.map((path) => [path, readFileSync(join(cwd, "results", path), "latin1")]));
}
