import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { needRoot } from "../../../tests/support/needs.ts";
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
  const save = async (ctx, groups, dir = out) => {
    const made = await Promise.all(groups.map(([name, texts]) => FileGroup.of(texts, { name })));
    await ctx.parallelize(made, 1).saveFilesAt(dir);
  };
  /** Runs a script as the workflow of a file, with its home beside that file. */
  const runAs = async (file, script, options = {}) => {
    const path = lab.write(file, "");
    const setting = { file: path, home: join(path, "../.rastro"), onNotice: (text) => lab.notices.push(text) };
    const outcome = await runWorkflow(defineWorkflow({ name: "w", run: script }), {
      ...setting,
      master: "local[1]",
      ...options,
    });
    expect(outcome.errors).toEqual([]);
  };
  return { lab, out, publish, save, run, runAs, once, manifest };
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
    const options = { home: lab.path(`${project}/.rastro`), master: "local[1]", file: lab.path(`${project}/w.ts`) };
    return runWorkflow(defineWorkflow({ name: "calls", run }), options);
  };
  lab.write("here/w.ts", "");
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

test("a run records where each group's files went", async () => {
  const { lab, out, run } = setUp();
  for (const text of ["old", "new"]) {
    await run(async (ctx) => {
      const groups = ctx.parallelize(["a", "b"], 1).map((name) => FileGroup.of({ f: name + text }, { name }));
      await groups.saveFilesAt(lab.path("out"));
      await groups.publishAt(out);
    });
  }
  const record = await lab.record();
  const [{ runId }] = await record.runs();
  const rows = await record.sql(
    `SELECT path, element FROM files WHERE role = 'saved' AND run_id = '${runId}' ORDER BY path`,
  );
  const paths = ["out/a/f", "out/b/f", "results/a/f", "results/b/f"];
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

test("saveFilesAt replaces the groups that it writes, at once, and neither it nor publishAt removes another", async () => {
  const { out, save, run, once } = setUp({ "results/a/notes": "mine" });
  await run((ctx) =>
    save(ctx, [
      ["a", { f: "1", "sub/goes": "1" }],
      ["b", { f: "1" }],
    ]),
  );
  await run(async (ctx) => {
    await save(ctx, [["a", { f: "2" }]]);
    expect(tree(out)).toEqual({ "a/f": "2", "a/notes": "mine", "b/f": "1" });
  });
  await once({ c: { f: "3" } });
  expect(tree(out)).toEqual({ "a/f": "2", "a/notes": "mine", "b/f": "1", "c/f": "3" });
});

test("saved groups of equal or unsafe names are kept apart, also across calls, and a second run adds nothing", async () => {
  const { out, save, run } = setUp();
  for (const _ of [1, 2]) {
    await run(async (ctx) => {
      await save(ctx, [
        ["r", { f: "1" }],
        ["R", { f: "2" }],
        ["../x", { f: "x" }],
      ]);
      await save(ctx, [["r", { f: "3" }]]);
      await save(ctx, [["r", { f: "1" }]]);
    });
    expect(tree(out)).toEqual({ "r/f": "1", "R@2/f": "2", "r@2/f": "3", "..%2Fx/f": "x" });
  }
});

test("bytes that the repository lacks are set aside, and never replaced or removed", async () => {
  const { lab, out, publish, save, run } = setUp();
  const round = (text, others, options) =>
    run(async (ctx) => {
      await publish(ctx, { a: { f: `a${text}`, same: "s" }, ...others });
      await save(ctx, [["s", { f: `s${text}` }]]);
      for (const name of ["t.txt", "parts"]) await ctx.parallelize([name + text], 1).saveAsTextFile(join(out, name));
    }, options);
  await round("1", { b: { f: "b1" } }, { versionControl: false });
  await round("1", { b: { f: "b1" } }, { versionControl: false });
  await round("2", {});
  await round("3", {});
  expect(tree(out)).toEqual({
    ...{ "a/f": "a3", "a/f.yours": "a1", "a/same": "s", "b/f.yours": "b1", "s/f": "s3", "s/f.yours": "s1" },
    ...{ "t.txt": "t.txt3\n", "t.txt.yours": "t.txt1\n", "parts/_SUCCESS": "", "parts/part-00000": "parts3\n" },
    ...{ "parts.yours/_SUCCESS": "", "parts.yours/part-00000": "parts1\n" },
  });
  expect(lab.notices.join()).toMatch(/a\/f is not in the repository.*f\.yours/);
});

test("a workflow is known by its home and its file, and takes nothing from another", async () => {
  const { lab, out, publish, runAs } = setUp();
  const runOf = (file, files) => runAs(file, (ctx) => publish(ctx, { g: files }));
  await runOf("p/a.ts", { a: "a", both: "=", wanted: "of a" });
  await runOf("p/b.ts", { b: "b", both: "=", wanted: "of b" });
  await runOf("q/a.ts", { q: "q" });
  await runOf("p/b.ts", { wanted: "of b" });
  expect(tree(out)).toEqual({ "g/a": "a", "g/both": "=", "g/q": "q", "g/wanted": "of b", "g/wanted.yours": "of a" });
  expect(lab.notices.join()).toMatch(/g\/wanted is a result of another workflow, .*p\/a\.ts/);

  fs.rmSync(lab.path("p/a.ts"));
  await runOf("p/renamed.ts", { a: "new" });
  expect(tree(out)).toMatchObject({ "g/a": "new", "g/both": "=" });
  expect(lab.notices.at(-1)).toMatch(/1 file of a workflow that is gone, such as g\/both/);
});

test("a project that moved keeps its results elsewhere, and a copy of it has only those that were copied", async () => {
  const { lab, out, publish, runAs } = setUp();
  const runIn = (project, name) =>
    runAs(`${project}/w.ts`, async (ctx) => {
      for (const dir of [out, lab.path(`${project}/own`)]) await publish(ctx, { [name]: { f: name } }, dir);
    });
  await runIn("first", "a");
  fs.mkdirSync(lab.path("deeper"));
  fs.renameSync(lab.path("first"), lab.path("deeper/moved"));
  await runIn("deeper/moved", "b");
  fs.cpSync(lab.path("deeper/moved"), lab.path("copy"), { recursive: true });
  await runIn("copy", "c");
  expect([out, lab.path("deeper/moved/own"), lab.path("copy/own")].map(tree)).toEqual([
    { "b/f": "b", "c/f": "c" },
    { "b/f": "b" },
    { "c/f": "c" },
  ]);
});

test("a folder that a run does not publish at is cleared inside its folders, and named elsewhere", async () => {
  const { lab, out, publish, run } = setUp();
  const at = (...dirs) => run((ctx) => Promise.all(dirs.map((dir) => publish(ctx, { g: { f: dir } }, lab.path(dir)))));
  await at("results", "results/deep/qc", "other");
  await at("results");
  expect([fs.readdirSync(out).sort(), tree(lab.path("other"))]).toEqual([
    [".rastro-published.json", "g"],
    { "g/f": "other" },
  ]);
  expect(lab.notices.at(-1)).toMatch(/still in [^,]*other, where/);
  fs.rmSync(lab.path("other"), { recursive: true });
  await at();
  expect(lab.notices.at(-1)).toMatch(/still in [^,]*results, where/);
});

test("an earlier result that a program read stays, also when the program is reused", async () => {
  const { lab, out, run, once } = setUp({ in: "" });
  await once({ model: { f: "weights" }, stale: { f: "s" } });
  for (const resume of [false, true]) {
    const predict = (ctx) =>
      ctx
        .fileGroup(FileGroupTemplate.ofFile(lab.path("in")))
        .runCommand(["cp", join(out, "model/f"), "p"], { outputs: ["p"] })
        .publishAt(out);
    await run(predict, { resume });
    expect(tree(out)).toEqual({ "model/f": "weights", "in/p": "weights" });
  }
});

test("of two runs that overlap, the last to succeed leaves all of its groups and tables", async () => {
  const { out, publish, run } = setUp();
  const write = async (ctx, name, partitions) => {
    await publish(ctx, { [name]: { f: name }, summary: { f: name } });
    await publish(ctx, { g: { f: name } }, join(out, `only-${name}`));
    for (const table of ["t.txt", "parts"]) await ctx.parallelize([name], partitions).saveAsTextFile(join(out, table));
  };
  await run(async (ctx) => {
    await write(ctx, "slow", 1);
    await run((other) => write(other, "quick", 2));
  });
  expect(tree(out)).toEqual({
    ...{ "slow/f": "slow", "only-slow/g/f": "slow", "summary/f": "slow", "t.txt": "slow\n" },
    ...{ "parts/_SUCCESS": "", "parts/part-00000": "slow\n" },
  });
});

test("a file that a power cut left empty is written again or removed, and not taken for the user's", async () => {
  const { out, once } = setUp();
  await once({ a: { stays: "1", goes: "2" } });
  for (const name of ["stays", "goes"]) fs.truncateSync(join(out, "a", name));
  await once({ a: { stays: "1" } });
  expect(tree(out)).toEqual({ "a/stays": "1" });
});

test("what a run that failed has written is still to be synced by the next that succeeds", async () => {
  const { out, publish, run, once, manifest } = setUp();
  await run(async (ctx) => {
    await publish(ctx, { a: { f: "1" } });
    await failureOf(ctx.parallelize([1]).publishAt(out));
  });
  expect(manifest().files["a/f"].unsynced).toBe(true);
  await once({ a: { f: "1" } });
  expect(manifest().files["a/f"]).not.toHaveProperty("unsynced");
});

test("an edit that keeps a published file's size and time is noticed", async () => {
  const { lab, out, run } = setUp({ "in/f": "one" });
  fs.utimesSync(lab.path("in/f"), 1000, 1000);
  const template = FileGroupTemplate.ofFile(lab.path("in/f"));
  const once = () => run((ctx) => ctx.fileGroup(template).publishAt(out, { flat: true }));
  await once();
  await once();
  fs.writeFileSync(join(out, "f"), "two");
  fs.utimesSync(join(out, "f"), 1000, 1000.00001);
  await once();
  expect(tree(out)).toEqual({ f: "one", "f.yours": "two" });
});

test("a manifest of format 1 opens, and its files belong to the workflow that it names", async () => {
  const { out, publish, run, once, manifest } = setUp();
  await once({ a: { f: "1" }, b: { f: "2" }, none: {} });
  const files = Object.fromEntries(Object.entries(manifest().files).map(([path, { by: _, ...file }]) => [path, file]));
  const stored = { format: 1, workflow: "calls", place: "results", files, folders: ["none"] };
  fs.writeFileSync(join(out, ".rastro-published.json"), JSON.stringify(stored));
  await once({ c: { f: "3" } });
  expect(tree(out)).toEqual({ "a/f": "1", "b/f": "2", "c/f": "3", "none/": "" });
  await run((ctx) => publish(ctx, { a: { f: "4" } }), { appName: "calls" });
  expect([tree(out), manifest().format]).toEqual([{ "a/f": "4", "c/f": "3" }, 2]);
});

test("an inner folder with a manifest of format 1 loses its stale results, and a copy of it does not", async () => {
  const { lab, out, publish, runAs } = setUp();
  const inner = join(out, "deep/inner");
  await runAs("w.ts", (ctx) => publish(ctx, { a: { f: "1" } }, inner));
  const path = join(inner, ".rastro-published.json");
  const { by: _, ...file } = JSON.parse(fs.readFileSync(path, "utf8")).files["a/f"];
  fs.writeFileSync(
    path,
    JSON.stringify({ format: 1, workflow: "w", place: "results/deep/inner", files: { "a/f": file } }),
  );
  fs.rmSync(lab.path(".rastro/published-at"), { recursive: true });
  fs.cpSync(inner, join(out, "copy"), { recursive: true });
  await runAs("w.ts", (ctx) => publish(ctx, { b: { f: "2" } }));
  expect(tree(out)).toEqual({ "b/f": "2", "copy/a/f": "1" });
});

test("in a shared home, a colleague's run replaces and removes results, and sets none aside", async (context) => {
  needRoot(context);
  const { lab, out, publish, runAs } = setUp();
  const script = (groups, line) => async (ctx) => {
    await publish(ctx, groups);
    await ctx.parallelize([line], 1).saveAsTextFile(join(out, "table.txt"));
  };
  await runAs("w.ts", script({ a: { changes: "1", goes: "2" } }, "old"));
  execFileSync("chmod", ["-R", "a+rwX", lab.path(".")]);
  process.seteuid?.(65534);
  try {
    await runAs("w.ts", script({ a: { changes: "3" } }, "new"));
  } finally {
    process.seteuid?.(0);
  }
  expect(tree(out)).toEqual({ "a/changes": "3", "table.txt": "new\n" });
});

test("a run names the home whose result it sets aside, where the workflow's file is the same", async () => {
  const { lab, out, publish, runAs } = setUp();
  await runAs("w.ts", (ctx) => publish(ctx, { a: { f: "1" } }), { home: lab.path("first-home") });
  await runAs("w.ts", (ctx) => publish(ctx, { a: { f: "2" } }));
  expect(tree(out)).toEqual({ "a/f": "2", "a/f.yours": "1" });
  expect(lab.notices.join("\n")).toContain(`in another home, ${lab.path("first-home")}.`);
});
