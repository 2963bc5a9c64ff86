import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { failureOf, laboratory } from "../../context/context.test-support.ts";
import { runWorkflow } from "../../context/run-workflow.ts";
import { defineWorkflow, FileGroup, FileGroupTemplate } from "../../index.ts";

/** Every file below a folder with its text, but for Rastro's own, and every empty folder. */
function tree(dir) {
  const found = fs.readdirSync(dir, { recursive: true, withFileTypes: true }).flatMap((each) => {
    const path = join(each.parentPath, each.name);
    const name = path.slice(dir.length + 1);
    if (each.isDirectory()) return fs.readdirSync(path).length === 0 ? [[`${name}/`, ""]] : [];
    return each.name === ".rastro-published.json" ? [] : [[name, fs.readFileSync(path, "utf8")]];
  });
  return Object.fromEntries(found);
}

function setUp(files = {}) {
  const lab = laboratory(files);
  const out = lab.path("results");
  const publish = async (ctx, groups, dir = out, options = {}) => {
    const made = await Promise.all(Object.entries(groups).map(([name, texts]) => FileGroup.of(texts, { name })));
    await ctx.parallelize(made, 1).publishAt(dir, options);
  };
  const run = (script, options) => lab.run(script, { master: "local[1]", ...options });
  const once = (groups, options) => run((ctx) => publish(ctx, groups, out, options).then(() => ctx.runId));
  const manifest = () => JSON.parse(fs.readFileSync(join(out, ".rastro-published.json"), "utf8"));
  return { lab, out, publish, run, once, manifest };
}

test("the folder holds what the last run published and what the user put there, and no file is written twice", async () => {
  const { out, once, manifest } = setUp({ "results/a/notes.txt": "mine" });
  const first = await once({ a: { same: "1", changes: "old", "deep/goes": "x" }, b: { goes: "y" }, none: {} });
  expect(tree(out)["none/"]).toBe("");
  const before = fs.statSync(join(out, "a/same"));
  const second = await once({ a: { same: "1", changes: "new" } });
  expect(tree(out)).toEqual({ "a/same": "1", "a/changes": "new", "a/notes.txt": "mine" });
  expect(fs.statSync(join(out, "a/same")).ino).toBe(before.ino);
  expect(manifest().files).toEqual({
    "a/same": expect.objectContaining({ run: second, since: first }),
    "a/changes": expect.objectContaining({ run: second, since: second }),
  });
});

test("no file is lost that the user changed, or that Rastro did not write", async () => {
  const { lab, out, once } = setUp({ "results/a/taken": "mine", "results/a/equal": "e", "elsewhere/kept": "k" });
  fs.symlinkSync(lab.path("elsewhere"), join(out, "b"));
  await once({ a: { edited: "111", stale: "s", taken: "t", equal: "e" }, b: { kept: "new" } });
  const { atime, mtime } = fs.statSync(join(out, "a/edited"));
  fs.writeFileSync(join(out, "a/edited"), "121");
  fs.utimesSync(join(out, "a/edited"), atime, mtime);
  lab.write("results/a/stale", "edited too");
  await once({ a: { edited: "111" } });
  fs.rmSync(join(out, "b.yours"));
  expect(tree(out)).toEqual({
    "a/edited": "111",
    "a/edited.yours": "121",
    "a/stale": "edited too",
    "a/taken.yours": "mine",
    "a/equal": "e",
  });
  expect(tree(lab.path("elsewhere"))).toEqual({ kept: "k" });
  expect(lab.notices.join("\n")).toMatch(/a\/edited was changed.*edited\.yours[\s\S]*a\/stale is no result/);
});

test("a file may become a folder, and a folder a file", async () => {
  const { lab, out, once } = setUp();
  await once({ a: { x: "file", "y/in": "1", "z/in": "2" } });
  lab.write("results/a/z/mine", "m");
  await once({ a: { "x/in": "3", y: "4", z: "5" } });
  expect(tree(out)).toEqual({ "a/x/in": "3", "a/y": "4", "a/z": "5", "a/z.yours/mine": "m" });
});

test("several calls share a folder, also a nested one, and a file may pass from one call to another", async () => {
  const { out, publish, run, once } = setUp();
  await run((ctx) => publish(ctx, { q: { report: "r" } }, join(out, "qc")), { appName: "another workflow" });
  await once({ bam: { "s.bam": "1" }, old: { f: "o" } });
  await run(async (ctx) => {
    await publish(ctx, { s: { "s.bam": "2" } }, join(out, "bam"), { flat: true });
    await Promise.all([publish(ctx, { s: { vcf: "v" } }), publish(ctx, { s: { vcf: "v", tbi: "t" } })]);
    await publish(ctx, { s: { plot: "p" } }, join(out, "plots"));
  });
  const shared = { "qc/q/report": "r", "s/vcf": "v" };
  expect(tree(out)).toEqual({ ...shared, "bam/s.bam": "2", "s/tbi": "t", "plots/s/plot": "p" });
  await once({ bam: { "s.bam": "3" }, s: { vcf: "v" } });
  expect(tree(out)).toEqual({ ...shared, "bam/s.bam": "3" });
});

test("two files at one path are refused before anything is written, and so is a result in an input's place", async () => {
  const { lab, out, publish, run } = setUp({ "data/in.txt": "b\na\n" });
  await run(async (ctx) => {
    const flat = await failureOf(publish(ctx, { a: { first: "1", x: "1" }, b: { x: "2" } }, out, { flat: true }));
    expect(flat.message).toMatch(/"a" and "b" would both publish .*results\/x/);
    expect(tree(out)).toEqual({});
    await publish(ctx, { a: { x: "1" } });
    expect((await failureOf(publish(ctx, { a: { x: "2" } }))).message).toMatch(/already published/);
    expect((await failureOf(publish(ctx, { a: { "x/y": "2" } }))).message).toMatch(/both a file .* and a folder/);
    const input = ctx.fileGroup(FileGroupTemplate.ofFile(lab.path("data/in.txt")));
    const sorted = input.map(() => FileGroup.of({ "in.txt": "a\nb\n" }));
    expect((await failureOf(sorted.publishAt(lab.path("data"), { flat: true }))).message).toMatch(/is an input/);
    await expect(input.publishAt(out, { flatten: true })).rejects.toThrow(/flatten/);
  });
  expect(fs.readFileSync(lab.path("data/in.txt"), "utf8")).toBe("b\na\n");
});

test("a run that fails removes nothing and says so, and a preview writes nothing", async () => {
  const { lab, out, publish, run, once } = setUp();
  await once({ a: { f: "1" }, b: { f: "1" } });
  await run((ctx) => publish(ctx, { c: { f: "3" } }), { preview: 1 });
  await run(async (ctx) => {
    await publish(ctx, { a: { f: "2" } });
    await failureOf(ctx.parallelize([1]).publishAt(out));
  });
  expect(tree(out)).toEqual({ "a/f": "2", "b/f": "1" });
  expect(lab.notices.join()).toMatch(/still holds 1 file of earlier runs/);
});

test("a folder of which nothing could be made is named as stale, also when the script goes on", async () => {
  const { lab, out, run, once } = setUp();
  await once({ a: { f: "1" } });
  await run((ctx) => failureOf(ctx.parallelize([1]).publishAt(out)));
  expect(tree(out)).toEqual({ "a/f": "1" });
  expect(lab.notices.join()).toMatch(/still holds 1 file of earlier runs/);
});

test("an earlier result that stays because the run read it is named", async () => {
  const { lab, out, publish, run, once } = setUp();
  await once({ a: { f: "1" }, b: { f: "2" } });
  await run(async (ctx) => {
    await publish(ctx, { a: { f: "1" } });
    await ctx.textFile(join(out, "*/f")).count();
  });
  expect(tree(out)).toEqual({ "a/f": "1", "b/f": "2" });
  expect(lab.notices.join()).toMatch(/still holds 1 file of earlier runs, such as b\/f, which this run read/);
});

test("the user's copy of an inner folder stays, and the folder itself goes, also after the project has moved", async () => {
  const { lab, publish } = setUp();
  const runIn = (project, inner) => {
    const run = async (ctx) => {
      await publish(ctx, { plot: { f: "p" } }, lab.path(`${project}/results`));
      await publish(ctx, { a: { f: inner } }, lab.path(`${project}/results/${inner}`));
    };
    const options = { home: lab.home, master: "local[1]", baseDir: lab.path(project) };
    return runWorkflow(defineWorkflow({ name: "calls", run }), options);
  };
  fs.mkdirSync(lab.path("here"));
  await runIn("here", "old");
  fs.cpSync(lab.path("here/results/old"), lab.path("here/results/kept"), { recursive: true });
  fs.renameSync(lab.path("here"), lab.path("there"));
  await runIn("there", "new");
  expect(tree(lab.path("there/results"))).toEqual({ "plot/f": "p", "kept/a/f": "old", "new/a/f": "new" });
});

test("links are read-only and take no space, and a copy replaces them when link is dropped", async () => {
  vi.stubEnv("RASTRO_LFS_THRESHOLD", "1100000");
  onTestFinished(() => vi.unstubAllEnvs());
  const { lab, out, run } = setUp({ "in/small": "s" });
  const bytes = randomBytes(1_200_000);
  fs.writeFileSync(lab.path("in/large"), bytes);
  const publish = (link, store = true) =>
    run((ctx) => ctx.fileGroup(FileGroupTemplate.ofDirectory(lab.path("in"), { store })).publishAt(out, { link }));
  const stats = (name) => fs.lstatSync(join(out, "in", name));
  await publish(true);
  expect([stats("large").nlink, stats("large").mode & 0o222, stats("small").mode & 0o222]).toEqual([2, 0, 0]);
  await publish(true, false);
  expect(fs.readlinkSync(join(out, "in/large"))).toBe(fs.realpathSync(lab.path("in/large")));
  await publish(false);
  expect([stats("large").isFile(), stats("large").nlink, stats("large").mode & 0o200]).toEqual([true, 1, 0o200]);
  expect(fs.readFileSync(join(out, "in/large")).equals(bytes)).toBe(true);
  expect(fs.readdirSync(join(out, "in"))).toEqual(["large", "small"]);
  expect(fs.statSync(lab.path("in/large"))).toMatchObject({ nlink: 1, mode: 0o100644 });
});

test("an index that has not changed stays newer than the data that has", async () => {
  const { lab, out, run } = setUp();
  for (const [round, text] of ["first", "second"].entries()) {
    fs.utimesSync(lab.write("in/s.bam", text), 1000 * round + 10, 1000 * round + 10);
    fs.utimesSync(lab.write("in/s.bai", "index"), 1000 * round + 20, 1000 * round + 20);
    await run((ctx) => ctx.fileGroup(FileGroupTemplate.ofDirectory(lab.path("in"))).publishAt(out, { flat: true }));
    expect(fs.statSync(join(out, "s.bai")).mtimeMs).toBeGreaterThan(fs.statSync(join(out, "s.bam")).mtimeMs);
  }
});

test("with keepGoing the groups that did not fail are published, and the others' earlier results stay", async () => {
  const { lab, out, run } = setUp({ "in/a": "1", "in/b": "1", "in/c": "1" });
  const publish = (ctx) =>
    ctx
      .fileGroup(["a", "b", "c"].map((name) => FileGroupTemplate.ofFile(lab.path(`in/${name}`))))
      .runCommand(["sh", "-c", "! grep -q bad *"])
      .publishAt(out, { flat: true });
  await run(publish);
  for (const [name, text] of Object.entries({ a: "2", b: "bad", c: "2" })) lab.write(`in/${name}`, text);
  await run(publish, { keepGoing: true }).catch(() => {});
  expect(tree(out)).toEqual({ a: "2", b: "1", c: "2" });
  expect((await (await lab.record()).runs())[0].status).toBe("failed");
});

test("a run says when saveFilesAt took another folder, and records where each group's files went", async () => {
  const { lab, out, run } = setUp();
  for (const text of ["old", "new"]) {
    await run(async (ctx) => {
      const groups = ctx.parallelize(["a", "b"], 1).map((name) => FileGroup.of({ f: name + text }, { name }));
      await groups.saveFilesAt(lab.path("out"));
      await groups.publishAt(out);
    });
  }
  expect(lab.notices).toEqual([expect.stringMatching(/out\/a holds other files.*out\/a@2.*publishAt/)]);
  const record = await lab.record();
  const [{ runId }] = await record.runs();
  const rows = await record.sql(
    `SELECT path, element FROM files WHERE role = 'saved' AND run_id = '${runId}' ORDER BY path`,
  );
  const paths = ["out/a@2/f", "out/b@2/f", "results/a/f", "results/b/f"];
  expect(rows).toEqual(
    paths.map((path, at) => ({
      path: fs.realpathSync(lab.path(path)),
      element: expect.stringMatching(`:2:0:${at % 2}$`),
    })),
  );
  await record.export("latest", { format: "openlineage", out: lab.path("events") });
  for (const path of paths) expect(fs.readFileSync(lab.path("events"), "utf8")).toContain(path);
  expect((await record.why(join(out, "b/f"))).matches).toMatchObject([{ kind: "made", totalSources: 1 }]);
});

test("the runs of a watch add to the folder", async () => {
  const { lab, out, publish } = setUp();
  for (const name of ["a", "b"]) {
    const workflow = defineWorkflow({ name: "watched", run: (ctx) => publish(ctx, { [name]: { f: name } }) });
    await runWorkflow(workflow, { home: lab.home, master: "local[1]", addsToResults: true });
  }
  expect(tree(out)).toEqual({ "a/f": "a", "b/f": "b" });
});
