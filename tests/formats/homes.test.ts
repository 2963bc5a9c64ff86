import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { openProvenance } from "rastro";
import { extract } from "tar";
import { describe, expect, onTestFinished, test } from "vitest";
import { startServer } from "../server/server.test-support.ts";
import { needPrograms, needRoot } from "../support/needs.ts";
import { builtPackage, project, rastroJson } from "../support/product.ts";
import { HOME } from "./edited.fixture.ts";
import { inputs, kinds, lines, numbers, rows } from "./survey.fixture.ts";

const homes = join(import.meta.dirname, "homes");

describe.for(readdirSync(homes))("the stored home %s", (name) => {
  async function open() {
    const source = readFileSync(join(import.meta.dirname, "survey.fixture.ts"), "utf8");
    const cwd = project({
      ...inputs,
      "later.ts": source,
      "survey.ts": 'export { survey as default } from "./later.ts";',
    });
    await extract({ cwd, file: join(homes, name) });
    const record = await openProvenance({ home: join(cwd, ".rastro") });
    onTestFinished(() => record.close());
    const runs = (await record.runs()).toReversed();
    const [first, resumed, later, watched] = runs.map(({ runId }) => runId);
    const only = async (run: string, step: string, where: Record<string, unknown> = {}) =>
      (await record.elements(run, step, { where }))[0];
    return { cwd, record, runs, first, resumed, later, watched, only };
  }

  test("gives every run and value", async () => {
    const { record, runs, first, resumed, watched } = await open();
    expect(runs.map(({ name, status }) => `${name} ${status}`)).toEqual([
      ...["survey succeeded", "survey succeeded"],
      ...["later succeeded", "later failed", "later succeeded"],
    ]);
    expect(await record.verify()).toMatchObject({ ok: true, problems: [] });
    for (const run of [first, resumed]) {
      const values = async (step: string) => (await record.elements(run, step)).map(({ value }) => value);
      expect(await values("kinds")).toEqual(kinds);
      expect(await values("numbers")).toEqual(numbers);
      expect(await values("lines")).toEqual(lines);
      expect(await values("words")).toEqual(lines.join(" ").split(" "));
      expect(await values("rows")).toEqual(rows);
    }
    expect((await record.show(watched)).errors).toMatchObject([{ message: "spoilt" }]);
    expect(await record.annotations(first)).toMatchObject([{ key: "centre", value: "harbour" }]);
    const common = "SELECT word, count FROM counts WHERE count > 233 ORDER BY count";
    expect(await record.sql(common, { run: first })).toEqual([
      { word: "é0", count: 234 },
      { word: "all", count: 700 },
    ]);
  });

  test("traces through each shape of lineage, and from one run into another", async () => {
    const { record, first, later, only } = await open();
    const sources = async (id: string) =>
      (await record.trace(id)).elements.map(({ step, source }) => `${step} ${source?.line ?? ""}`).sort();
    expect(await sources((await only(later, "chosen")).id)).toEqual(["lines 6"]);
    expect(await sources((await only(first, "joined")).id)).toEqual(["rows 195", "sites "]);
    expect(await sources((await only(first, "sizes")).id)).toEqual(["rows 195", "rows 199", "sites "]);
    expect(await sources((await only(first, "loud")).id)).toEqual(["files 1", "mark "]);
    const { elements } = await record.trace((await only(first, "lines")).id, { forward: true, to: "counts" });
    expect(elements.map(({ rows }) => rows[0].word).sort()).toEqual(["all", "w0", "é0"]);
  });

  test("gives its files, and answers why, diff, replay and export", async (context) => {
    needPrograms(context, "git");
    const { cwd, record, first, resumed, only } = await open();
    const [large, small] = await record.elements(first, "loud");
    expect(await large.value.file("loud.txt").text()).toBe(
      `${inputs["lines.txt"].replace(/[a-z]+/g, (text) => text.toUpperCase())}!`,
    );
    const git = (...args: string[]) =>
      execFileSync("git", ["-C", join(cwd, ".rastro/repository.git"), ...args]).toString();
    expect([git("show", `runs/${first}:loud/a/loud.txt`), git("fsck", "--strict", "--no-dangling")]).toEqual([
      "WATCHED\n!",
      "",
    ]);
    expect((await record.why(join(cwd, "counts.csv"))).matches).toMatchObject([
      { runId: resumed },
      { runId: first, totalSources: 700 },
    ]);
    expect(JSON.stringify((await record.diff(first, resumed)).steps)).toContain("48 → 49");
    for (const { id } of [
      small,
      await only(first, "tripled", { value: 21 }),
      await only(first, "counts", { word: "all" }),
    ]) {
      expect(await record.replay(id)).toMatchObject({ reproduced: true, differences: [] });
    }
    await record.export(first, { format: "prov-json", out: join(cwd, "prov.json") });
    expect(JSON.parse(readFileSync(join(cwd, "prov.json"), "utf8")).entity).toHaveProperty([`element:${small.id}`]);
  });

  test("opens whole for another user, who may only read it", async (context) => {
    needRoot(context);
    needPrograms(context, "setpriv");
    const { cwd, record, runs } = await open();
    await record.close();
    chmodSync(dirname(cwd), 0o755);
    execFileSync("chmod", ["-R", "a+rX,go-w", cwd]);
    const main = join(builtPackage(), "dist/cli/main.entry.js");
    const as = ["--reuid=65534", "--regid=65534", "--clear-groups", process.execPath];
    const answer = execFileSync("setpriv", [...as, main, "verify", "--json"], { cwd, env: { PATH: process.env.PATH } });
    const { ok, runs: verified } = JSON.parse(String(answer));
    expect([ok, verified.length]).toEqual([true, runs.length]);
  });

  test.skipIf(name.includes("cache"))(
    "is left as it is by a dry run, which says why its programs would run again",
    async () => {
      const { cwd, record } = await open();
      await record.close();
      const store = () => readFileSync(join(cwd, ".rastro/provenance.db"));
      const before = store();
      const report = await rastroJson(["run", "survey.ts", "--master", "local[1]", "--resume", "--dry-run"], { cwd });
      expect(JSON.stringify(report)).toContain("was made by an older Rastro, whose results are not reused");
      expect(store().equals(before)).toBe(true);
    },
  );

  test("takes new runs, and keeps the job server's binaries, data and jobs", async () => {
    const { cwd, record, first } = await open();
    expect(await rastroJson(["run", "survey.ts", "--master", "local[1]", "--resume"], { cwd })).toMatchObject({
      result: 2,
    });
    expect(readFileSync(join(cwd, ".rastro/format.json"), "utf8")).toContain('"format":4');
    const server = await startServer([], cwd);
    const [{ jobId }] = await server.get("/jobs");
    expect(await server.get(`/jobs/${jobId}`)).toMatchObject({ status: "FINISHED", result: 1 });
    expect(await server.get(`/jobs/${jobId}/config`)).toEqual({ from: first });
    expect(await server.get("/data")).toEqual([expect.stringContaining("note")]);
    const again = await server.call(
      "POST",
      "/jobs?appName=later&classPath=default&sync=true&timeout=100",
      `from = ${first}`,
    );
    expect(again.body.result).toBe(1);
    await server.stop();
    expect(await record.verify()).toMatchObject({ ok: true });
  });

  if (Number.parseInt(name, 10) < 3) return;

  test("gives a job's stream, and each element's additions to a resumed run", async () => {
    const { cwd } = await open();
    const server = await startServer(["--home", HOME], cwd);
    const [{ jobId }] = await server.get("/jobs");
    expect(await server.get(`/jobs/${jobId}/result`)).toBe("ONE,THREE,TWO 11 three");
    await server.stop();
    copyFileSync(join(import.meta.dirname, "edited.fixture.ts"), join(cwd, "edited.ts"));
    const args = ["run", "edited.ts", "--home", HOME, "--resume", "--param", "words=four two three one"];
    expect(await rastroJson(args, { cwd })).toMatchObject({ result: "FOUR,TWO,THREE,ONE 15 three" });
  });
});
