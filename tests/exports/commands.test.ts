import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { createContext, FileGroup, openProvenance } from "rastro";
import { expect, test } from "vitest";
import { newKeyspace, onCassandra, skipCassandra } from "../support/cassandra.ts";
import { project, rastro, rastroJson } from "../support/product.ts";
import { elementsOf, study } from "./runs.test-support.ts";

const FORMATS = ["prov-json", "prov-n", "ro-crate", "openlineage", "dot"];

test("the commands replay and export a run whose script and input are gone", async () => {
  const cwd = project({
    "text.txt": "a b\nb\n",
    "scripts/shout.sh": "#!/bin/sh\ntr a-z A-Z\n",
    "marks.ts": "let end;\nexport function mark(line: string) {\n  end ??= '!';\n  return line + end;\n}\n",
    "workflow.ts": `import { defineWorkflow } from "rastro";
      import { mark } from "./marks.ts";
      export default defineWorkflow({ name: "loud", scriptDir: "scripts", async run(ctx) {
        const lines = ctx.textFile("text.txt").map((line) => (console.log("saw", line), line));
        await lines.pipe("scripts/shout.sh").setName("loud").count();
        await lines.map((line) => mark(line)).setName("marked").count();
      } });`,
  });
  const { runId } = await rastroJson(["run", "workflow.ts"], { cwd });
  for (const name of ["workflow.ts", "text.txt", "scripts"]) rmSync(join(cwd, name), { recursive: true });
  const first = async (step: string) => (await elementsOf({ home: join(cwd, ".rastro"), runId }, step))[0].id;
  expect(await rastroJson(["replay", await first("loud")], { cwd })).toMatchObject({
    reproduced: true,
    differences: [],
  });

  writeFileSync(join(cwd, "marks.ts"), readFileSync(join(cwd, "marks.ts"), "utf8").replace("!", "?"));
  const { status, stdout } = await rastro(["replay", await first("marked")], { cwd });
  expect(stdout).toMatch(/was 'a b!', and is now 'a b\?'.*marks\.ts.*has changed.*is not reproduced/s);
  expect(status).toBe(1);

  const { out } = await rastroJson(["export", "latest", "--format", "ro-crate", "--out", "crate.zip"], { cwd });
  expect(readFileSync(out).includes("workflow/scripts/shout.sh")).toBe(true);
  await rastroJson(["export", "latest", "--format", "pdf", "--out", "run.pdf"], { cwd, status: 2 });
  expect(existsSync(join(cwd, "run.pdf"))).toBe(false);
});

test("a run is exported and replayed while a step of it is half done", async () => {
  const dir = project();
  const [home, gate] = [join(dir, "home"), join(dir, "gate")];
  const ctx = await createContext({ home, master: "local[2]" });
  const groups = ctx
    .parallelize(["first", "second"], 1)
    .map((name) => FileGroup.of({ [name]: name }))
    .persistFileGroupInGit();
  const counting = groups.runCommand(["sh", "-c", 'while [ -e second ] && [ ! -e "$GATE" ]; do sleep 0.1; done'], {
    env: { GATE: gate },
  });
  const count = counting.setName("waiting").count();
  const provenance = await openProvenance({ home });
  try {
    let done: { id: string }[] = [];
    while (done.length === 0) {
      await setTimeout(50);
      done = await provenance.elements(ctx.runId, "waiting").catch(() => []);
    }
    expect(await provenance.replay(done[0].id)).toMatchObject({ differences: [], reproduced: true });
    for (const format of FORMATS) {
      const { notes } = await provenance.export(ctx.runId, { format, out: join(dir, format) });
      expect(notes).toEqual([expect.stringContaining("still going on")]);
    }
    expect(JSON.parse(readFileSync(join(dir, "prov-json"), "utf8")).entity).toHaveProperty([`element:${done[0].id}`]);
    expect(readFileSync(join(dir, "openlineage"), "utf8")).not.toMatch(/"(FAIL|ABORT)"/);
  } finally {
    writeFileSync(gate, "");
    await count;
    await Promise.all([ctx.stop(), provenance.close()]);
  }
});

test.skipIf(skipCassandra)(
  onCassandra("a run in Cassandra is replayed, and exported as it is from SQLite"),
  async () => {
    const keyspace = newKeyspace();
    try {
      const sizes = [];
      for (const run of [await study(), await study({ store: keyspace.store })]) {
        const provenance = await openProvenance(run);
        for (const step of ["..", "checked"]) {
          const [{ id }] = await provenance.elements(run.runId, step);
          expect(await provenance.replay(id)).toMatchObject({ differences: [], reproduced: true });
        }
        for (const format of FORMATS) await provenance.export(run.runId, { format, out: join(run.dir, format) });
        await provenance.close();
        const files = FORMATS.map((format) =>
          join(run.dir, format, format === "ro-crate" ? "ro-crate-metadata.json" : ""),
        );
        sizes.push(files.map((file) => readFileSync(file, "utf8").split("\n").length));
      }
      expect(sizes[1]).toEqual(sizes[0]);
    } finally {
      await keyspace.drop();
    }
  },
);

test("equal files of one group each keep their own original, in a crate and for why", async () => {
  const paths = ["a.txt", "sub/z.txt", "z.txt"];
  const cwd = project({
    ...Object.fromEntries(paths.map((path) => [`in/${path}`, "same"])),
    "w.ts": `import { defineWorkflow, FileGroupTemplate } from "rastro";
      const template = FileGroupTemplate.ofDirectory("in", { recursive: true });
      export default defineWorkflow({ name: "w", run: (ctx) => ctx.fileGroup(template).setName("files").count() });`,
  });
  const originals = paths.map((path) => join(cwd, "in", path));
  await rastroJson(["run", "w.ts"], { cwd });
  await rastroJson(["export", "latest", "--format", "ro-crate", "--out", "crate"], { cwd });
  const graph = JSON.parse(readFileSync(join(cwd, "crate/ro-crate-metadata.json"), "utf8"))["@graph"];
  const named = paths.map((path) => graph.find((entity) => entity["@id"] === `inputs/files/in/${path}`).alternateName);
  expect(named).toEqual(originals);
  const { matches } = await rastroJson(["why", "in/a.txt"], { cwd });
  expect(matches.map(({ path }) => path).sort()).toEqual(originals);
});
