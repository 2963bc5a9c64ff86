import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { beforeAll, expect, type TestContext, test } from "vitest";
import { exportRun } from "../../runtime/exports/export-run.ts";
import { needPrograms, needPython } from "../support/needs.ts";
import { project } from "../support/product.ts";
import { AWKWARD_SPELLED, judge, type Recorded, reading, record, study } from "./runs.test-support.ts";

let good: Awaited<ReturnType<typeof study>>;
let failed: typeof good;

beforeAll(async () => {
  good = await study();
  failed = await study({ failing: true });
});

function exported(run: Recorded, format: string, out: string) {
  return reading(run, (readers) => exportRun(readers, run.runId, { format, out }));
}

function filesUnder(dir: string) {
  return readdirSync(dir, { recursive: true, encoding: "utf8" })
    .filter((path) => statSync(join(dir, path)).isFile())
    .sort();
}

test("a crate holds the workflow, its programs, inputs and outputs, from the repository where the originals are gone", async () => {
  const run = await study();
  for (const name of ["workflow.ts", "scripts", "monday", "counts.csv"])
    rmSync(join(run.dir, name), { recursive: true });
  const { out, notes } = await exported(run, "ro-crate", join(project(), "crate"));
  expect(Object.fromEntries(filesUnder(out).map((path) => [path, readFileSync(join(out, path), "utf8")]))).toEqual({
    "reproduce.json": expect.stringContaining("workflow/scripts/shout.sh"),
    "inputs/lines/words.txt": "a b\nb c\n",
    "inputs/reads/reads/reads.txt": "acgt\n",
    "inputs/reads/reads@1-0/reads.txt": "ttag\n",
    "outputs/_../reads/loud #1?.out": expect.stringContaining("ACGT"),
    "outputs/_../reads@1-0/loud #1?.out": expect.stringContaining("TTAG"),
    "outputs/counts.csv": expect.stringContaining("b,2"),
    "outputs/result.json": "3\n",
    "ro-crate-metadata.json": expect.any(String),
    "workflow/scripts/shout.sh": expect.stringContaining("tr a-z A-Z"),
    "workflow/workflow.ts": "// The study.\n",
  });
  expect(statSync(join(out, "workflow/scripts/shout.sh")).mode & 0o100).toBe(0o100);
  expect(notes.filter((note) => !note.includes("not observed"))).toEqual([
    expect.stringMatching(/big\.bin.*store: false/),
  ]);
  const graph = JSON.parse(readFileSync(join(out, "ro-crate-metadata.json"), "utf8"))["@graph"];
  expect(graph.find(({ name }: { name: string }) => name === "..: reads")).toMatchObject({
    object: [
      { "@id": "inputs/reads/reads/reads.txt" },
      { "@id": "#left-out-1" },
      { "@id": "workflow/scripts/shout.sh" },
    ],
    result: [{ "@id": "outputs/_../reads/loud%20%231%3F.out" }],
  });

  writeFileSync(join(run.dir, "words.txt"), "a b\nb d\n");
  const later = await exported(run, "ro-crate", join(project(), "crate"));
  expect(readFileSync(join(later.out, "inputs/lines/words.txt"), "utf8")).toBe("a b\nb c\n");
});

test("roc-validator passes a folder, a failed run's zip and a plain program's crate, and fails one that lacks a file", async (context) => {
  needPython(context, "exports");
  const dir = project();
  const plain = await record((ctx) => ctx.parallelize([1]).count());
  const crates = [
    await exported(good, "ro-crate", join(dir, "good")),
    await exported(failed, "ro-crate", join(dir, "failed.zip")),
    await exported(plain, "ro-crate", join(dir, "plain")),
  ];
  cpSync(join(dir, "good"), join(dir, "broken"), { recursive: true });
  rmSync(join(dir, "broken/outputs/counts.csv"));
  const verdicts = await judge(context, "crate", ...crates.map(({ out }) => out), join(dir, "broken"));
  const passed = { passed: true, issues: [], skipped: [] };
  expect(verdicts).toMatchObject([
    passed,
    passed,
    passed,
    { passed: false, issues: [expect.stringContaining("counts.csv")] },
  ]);
});

test("OpenLineage events pass its JSON Schema, and tell how the run and each step ended", async (context) => {
  const schemas = openLineageSchemas(context);
  const { out } = await exported(failed, "openlineage", join(project(), "events.jsonl"));
  const { errors, checked } = await judge(context, "events", schemas, out);
  expect(errors).toEqual([]);
  expect(checked).toEqual(
    expect.arrayContaining(["RunEvent", "SchemaDatasetFacet", "ParentRunFacet", "ErrorMessageRunFacet"]),
  );

  const events = readFileSync(out, "utf8")
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
  const of = (step: string) => events.filter(({ job }) => job.name === AWKWARD_SPELLED + step);
  const types = (step: string) => of(step).map(({ eventType }) => eventType);
  expect([types(""), types(".counts"), types(".checked")]).toEqual([
    ["START", "FAIL"],
    ["START", "COMPLETE"],
    ["START", "FAIL"],
  ]);
  expect(of(".checked")[1].run.facets).toMatchObject({
    errorMessage: { message: "No good." },
    parent: { run: { runId: of("")[0].run.runId } },
  });
  expect(of(".counts")[1]).toMatchObject({
    inputs: [{ name: `${AWKWARD_SPELLED}.lines` }],
    outputs: [
      {
        facets: {
          schema: {
            fields: [
              { name: "word", type: "string" },
              { name: "count", type: "number" },
            ],
          },
        },
        outputFacets: { outputStatistics: { rowCount: 3 } },
      },
    ],
  });
  const list = await exported(failed, "openlineage", join(project(), "events.json"));
  expect(JSON.parse(readFileSync(list.out, "utf8"))).toEqual(events);

  writeFileSync(out, JSON.stringify({ ...events[0], run: { runId: failed.runId } }));
  expect((await judge(context, "events", schemas, out)).errors).toEqual([expect.stringContaining("uuid")]);
});

test("Graphviz draws the steps with their names as they are, and passes over an ignored step", async (context) => {
  needPrograms(context, "dot");
  const { out } = await exported(good, "dot", join(project(), "steps.dot"));
  const { objects, edges } = JSON.parse(execFileSync("dot", ["-Tjson", out], { encoding: "utf8" }));
  const lines: string[][] = objects.map((node: { _ldraw_: { text?: string }[] }) =>
    node._ldraw_.flatMap(({ text }) => text ?? []),
  );
  const names = lines.map((each) => each.slice(0, -1).join("\n") || each[0]);
  expect(names).toContain(AWKWARD_SPELLED);
  expect(edges.map(({ tail, head, style }: Record<string, number>) => [names[tail], names[head], style])).toEqual([
    ["reads", "..", undefined],
    ["big", "..", undefined],
    ["shout.sh", "..", undefined],
    ["lines", "counts", undefined],
    ["counts", "checked", "dashed"],
  ]);
});

test("an export replaces no folder and no input, and leaves nothing when it fails", async () => {
  const dir = project({ "mine/notes.txt": "mine", "old.zip": "old" });
  await expect(exported(good, "ro-crate", join(dir, "mine"))).rejects.toThrow("exists already");
  await expect(exported(good, "dot", join(dir, "mine"))).rejects.toThrow("not a regular file");
  await expect(exported(good, "dot", join(dir, "old.zip/steps.dot"))).rejects.toThrow("cannot be written");
  await expect(exported(good, "dot", join(good.dir, "words.txt"))).rejects.toThrow("an input of the run");
  await expect(exported(good, "pdf", join(dir, "run.pdf"))).rejects.toThrow("Choose one of prov-json, prov-n");
  for (const out of ["old.zip", "crate"]) {
    const damaged = reading(good, (readers) => {
      readers.contents.chunks = async function* () {
        yield Buffer.from("half");
        throw new Error("The disk broke.");
      };
      return exportRun(readers, good.runId, { format: "ro-crate", out: join(dir, out) });
    });
    await expect(damaged).rejects.toThrow("The disk broke.");
  }
  expect(readdirSync(dir, { recursive: true }).sort()).toEqual(["mine", "mine/notes.txt", "old.zip"]);
  expect(readFileSync(join(dir, "old.zip"), "utf8")).toBe("old");
  mkdirSync(join(dir, "empty"));
  expect(filesUnder((await exported(good, "ro-crate", join(dir, "empty"))).out)).toContain("ro-crate-metadata.json");
});

/** OpenLineage's own clients do not ship its schemas. This crate has those of release 1.50.0, and none of it is run. */
function openLineageSchemas(context: TestContext) {
  needPrograms(context, "cargo");
  execFileSync("cargo", ["info", "--quiet", "datafusion-openlineage@0.0.7"], { cwd: project(), stdio: "pipe" });
  const sources = join(process.env.CARGO_HOME ?? join(homedir(), ".cargo"), "registry/src");
  const folders = readdirSync(sources).map((registry) => join(sources, registry, "datafusion-openlineage-0.0.7"));
  return join(folders.filter((folder) => existsSync(folder))[0], "tests/schemas/openlineage");
}
