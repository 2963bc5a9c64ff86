import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Context, defineWorkflow, FileGroupTemplate, type Provenance, secret, z } from "rastro";
import { beforeAll, expect, test } from "vitest";
import { whyText } from "../../runtime/cli/questions/why-text.ts";
import { runWorkflow } from "../../runtime/context/run-workflow.ts";
import { Connection } from "../../runtime/stores/sqlite/connection.ts";
import { contentIdOfBytes } from "../../runtime/versions/content-id.ts";
import { project } from "../support/product.ts";
import { lab } from "./lab.test-support.ts";

const fit = (version: string) => ({
  [`site-packages/fit-${version}.dist-info/METADATA`]: `Name: fit\nVersion: ${version}\nHome-page: https://example.org/fit\n`,
  [`site-packages/fit-${version}.dist-info/RECORD`]: `fit.py,sha256=${version},1\n`,
  "site-packages/fit.py": `SCALE = ${version}\n`,
});
const shared = project({ "ref.fa": ">ref\n", "a.bed": "A\n", "b.bed": "B\n", ".netrc": "password\n" });
const libraries = { a: project(fit("1.0")), b: project(fit("2.0")) };
const here = lab({
  "a.txt": "2\n1\n",
  "b.txt": "4\n3\n",
  "align.sh": `#!/bin/sh\nread login < ${shared}/.netrc\nsort "$1.txt" "${shared}/$1.bed" ${shared}/ref.fa > out.txt\n`,
  "plot.py": "import fit, colours\nprint(fit.SCALE, colours.INK, open('out.txt').read())\n",
  "colours.py": "INK = 'red'\n",
});
const ref = join(shared, "ref.fa");
const idOf = (path: string) => contentIdOfBytes(readFileSync(path));
let ask: Provenance;
let first: string;

async function pipeline(ctx: Context, versions = { a: libraries.a, b: libraries.a }) {
  const [align, plot] = [here.path("align.sh"), here.path("plot.py")];
  const plots = ctx
    .fileGroup(["a", "b"].map((name) => FileGroupTemplate.ofFile(here.path(`${name}.txt`), { extraInfo: { name } })))
    .runCommand(({ name }) => ({ command: [align, name] }))
    .setName("reads")
    .runCommand(({ name }) => ({
      command: ["/usr/bin/python3", plot],
      env: { PYTHONPATH: `${versions[name]}/site-packages` },
      stdout: "plot.txt",
    }))
    .setName("plot");
  await plots.publishAt(here.path("results"));
  await plots
    .map(({ name }) => name)
    .setName("names")
    .saveAsCsv(here.path("names.csv"));
}

beforeAll(async () => {
  first = await here.run((ctx) => pipeline(ctx));
  ask = await here.ask();
});

test("a result's inputs are the data files and scripts of its own tasks, and no system file", async () => {
  const match = (await ask.why(here.path("results/b/plot.txt"))).matches.find(({ kind }) => kind === "made");
  const expected = [
    ...[here.path("align.sh"), ...[".netrc", "b.bed", "ref.fa"].map((name) => join(shared, name))]
      .sort()
      .map((path) => [path, "reads"]),
    ...["colours.py", "plot.py"].map((name) => [here.path(name), "plot"]),
  ].map(([path, step]) => ({ path, step, contentId: idOf(path) }));
  expect(match).toMatchObject({ observed: true, inputs: expected });
  expect((await ask.trace(match.element)).inputs).toEqual(match.inputs);
  expect((await ask.trace(match.element, { to: "reads" })).inputs).toMatchObject(expected.slice(4));
});

test("a file that programs read leads to their tasks, and to what came of them", async () => {
  const why = await ask.why(ref);
  expect(why.matches).toMatchObject([
    { kind: "input", step: "reads", path: ref, tasks: [{ group: "a" }, { group: "b" }] },
  ]);
  expect(whyText(ref, why)).toMatch(/read by +2 tasks: a, b\n +reached +reads, plot, names\n +saved as/);
  const [{ group, outcomes }] = (await ask.why(join(shared, "b.bed"))).matches;
  expect([group, outcomes.results.map(({ value }) => value)]).toEqual(["b", ["b"]]);
  expect(outcomes.savedFiles).toContain(here.path("names.csv"));
  expect(outcomes.savedFiles).not.toContain(here.path("results/a/plot.txt"));
});

test("SQL and the methods name each tool and package with its version", async () => {
  const coreutils = execFileSync("dpkg-query", ["-Wf", `\${Version}`, "coreutils"], { encoding: "utf8" });
  const sorters = await ask.sql(`SELECT r.group_name, s.version FROM rastro_reads r
    JOIN rastro_software s USING (run_id, step_id, content_id) WHERE s.name = 'sort' AND r.kind = 'executed' ORDER BY 1`);
  expect(sorters).toEqual(["a", "b"].map((group_name) => ({ group_name, version: coreutils })));
  expect(
    await ask.sql("SELECT DISTINCT installed FROM rastro_reads WHERE path LIKE '%/libc.so.6' AND kind = 'read'"),
  ).toEqual([{ installed: 1 }]);
  expect(await ask.sql("SELECT count(*) AS n FROM reads")).toEqual([{ n: 2 }]);

  const { software, inputs, warnings, markdown } = await ask.methods(first);
  expect(software).toContainEqual(expect.objectContaining({ name: "fit", version: "1.0", steps: ["plot"] }));
  expect(inputs).toContainEqual({ path: ref, size: 5, contentId: idOf(ref), steps: ["reads"] });
  expect(warnings).toEqual([]);
  expect(markdown).toContain(`| sort | ${coreutils} | coreutils (dpkg) | reads | \`${idOf("/usr/bin/sort")}\` |`);
});

test("the exports hold what was read, but for what may be private", async () => {
  const exported = async (format: string) => {
    const { out, notes } = await ask.export(first, { format, out: here.path(format) });
    return { notes, text: readFileSync(format === "ro-crate" ? join(out, "ro-crate-metadata.json") : out, "utf8") };
  };
  const { notes, text } = await exported("ro-crate");
  const graph = JSON.parse(text)["@graph"];
  expect(notes).toEqual([expect.stringMatching(/\.netrc.*may hold passwords/)]);
  expect(["inputs/reads/ref.fa", "workflow/colours.py"].map((path) => idOf(here.path(`ro-crate/${path}`)))).toEqual(
    [ref, here.path("colours.py")].map(idOf),
  );
  const used = graph.find(({ name }) => name === "reads: b").object.map((each) => each["@id"]);
  expect([used.includes("inputs/reads/b.bed"), used.includes("inputs/reads/a.bed")]).toEqual([true, false]);
  const software = graph.filter((entity) => entity["@type"] === "SoftwareApplication");
  expect(software).toContainEqual(
    expect.objectContaining({ name: "fit", version: "1.0", url: "https://example.org/fit" }),
  );
  expect(software.filter(({ url, version }) => !url || !version)).toEqual([]);

  const { entity, wasDerivedFrom } = JSON.parse((await exported("prov-json")).text);
  const bed = Object.keys(entity).find((id) => entity[id]["prov:label"] === "b.bed");
  expect(Object.values(wasDerivedFrom).filter((edge) => edge["prov:usedEntity"] === bed)).toMatchObject([
    { "prov:generatedEntity": `element:${first}:2:1:0` },
  ]);
  expect((await exported("openlineage")).text).toContain(`"name":"${ref}"`);
  await expect(ask.export(first, { format: "dot", out: ref })).rejects.toThrow(ref);
});

test("diff and replay name a changed file and package, and a step that mixed versions is flagged", async () => {
  const [{ id }] = await ask.elements(first, "reads");
  writeFileSync(ref, ">other\n");
  const mixed = await here.run((ctx) => pipeline(ctx, libraries));
  const causes = (await ask.diff(first, mixed)).steps.flatMap((step) => step.causes);
  expect(causes).toEqual(expect.arrayContaining([`input ${ref}: changed`, "program fit: version 1.0 → 2.0"]));
  expect((await ask.replay(id)).differences.map(({ message }) => message)).toContain(
    `${ref}, which the program reads, has changed since.`,
  );
  const { steps, warnings } = await ask.methods(mixed);
  expect(steps.filter((step) => step.mixedVersions).map(({ name }) => name)).toEqual(["plot"]);
  expect(warnings).toEqual([
    expect.stringMatching(/"plot" used different versions of fit: [12]\.0 .* in 1, [12]\.0 .* in 1 of its 2/),
  ]);

  const reused = await here.run((ctx) => pipeline(ctx, libraries), { resume: true });
  expect((await ask.diff(mixed, reused)).changed).toBe(false);
  await ask.remove(mixed);
  expect((await ask.why(ref)).matches).toMatchObject([
    { runId: reused, tasks: [{ status: "reused" }, { status: "reused" }] },
  ]);
  expect((await ask.verify()).problems).toEqual([]);
  const store = new Connection(join(here.home, "provenance.db"));
  store.run("DELETE FROM chunks WHERE run_id = ? AND kind = 'observations'", [first]);
  store.close();
  expect((await ask.verify()).problems).toEqual(
    ["reads", "plot"].map((step) => expect.stringMatching(`${first}, step "${step}".*lacks the list`)),
  );
});

test("a program that was not observed says so, and a long dependsOn list is an input that is stored once", async () => {
  const db = Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`db/${n}`, `entry ${n}`]));
  const { run, ask, path, home } = lab({ "in.txt": "x", ...db });
  const script = (ctx: Context) =>
    ctx
      .fileGroup(Array.from({ length: 10 }, (_, n) => FileGroupTemplate.ofFile(path("in.txt"), { name: `g${n}` })))
      .runCommand(["true"], { dependsOn: ["db"], observe: false })
      .setName("search")
      .count();
  const before = await run(script);
  rmSync(path("db/7"));
  const after = await run(script, { resume: true });
  const store = new Connection(join(home, "provenance.db"));
  const [[longest]] = store.all(
    "SELECT max(length(record)) FROM (SELECT record FROM tasks UNION SELECT record FROM cache_entries)",
  );
  store.close();
  expect(longest).toBeLessThan(3000);
  const record = await ask();
  const { inputs, observed } = await record.trace(`${before}:2:0:0`);
  expect([inputs.length, observed]).toEqual([300, false]);
  expect((await record.why(path("db/8"))).matches).toMatchObject(
    [after, before].map((runId) => ({ runId, totalTasks: 10, observed: false })),
  );
  expect((await record.diff(before, after)).steps[1].causes).toEqual([
    "program true: db/7, which it depends on, changed",
  ]);
  expect((await record.methods(after)).warnings).toEqual([expect.stringContaining('"search" were not observed')]);
});

test("a crate leaves out a file that a program read and that holds a secret", async () => {
  const { ask, path, home, dir } = lab({ "in.txt": "x", "login.ini": "token=hunter2", "plain.ini": "n=1" });
  const workflow = defineWorkflow({
    name: "test",
    params: z.object({ token: secret(z.string()) }),
    run: (ctx) =>
      ctx
        .fileGroup(FileGroupTemplate.ofFile(path("in.txt")))
        .runCommand(["wc", path("login.ini"), path("plain.ini")])
        .count(),
  });
  await runWorkflow(workflow, { home, baseDir: dir, params: { token: "hunter2" } });
  const { notes } = await (await ask()).export("latest", { format: "ro-crate", out: path("crate") });
  expect(notes).toEqual([expect.stringMatching(/login\.ini.*holds a secret/)]);
  expect(readdirSync(path("crate/workflow"))).toEqual(["plain.ini", "steps.json"]);
});
