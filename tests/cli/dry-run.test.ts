import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { project, rastro, rastroJson } from "../support/product.ts";
import { workflowText } from "./workflow-text.ts";

const SHEET = "sample,lane,reads\nA,1,a1.txt\nA,2,a2.txt\nB,1,b1.txt\n";

const lab = (rest = "") =>
  project({
    ...{ "a1.txt": "a1\n", "a2.txt": "a2\n", "b1.txt": "b1\n", "c1.txt": "c".repeat(3 << 20), "ref.txt": "r\n" },
    "sheet.csv": SHEET,
    "w.ts": workflowText(`
      const index = ctx.fileGroup(FileGroupTemplate.ofFile("ref.txt")).runShell("cp ref.txt ref.idx").setName("index");
      const merged = ctx.csvFile("sheet.csv")
        .mapFiles(({ sample, lane, reads }) => ({ name: sample + lane, files: { reads }, extraInfo: { sample, lane } }))
        .runShell("grep -v bad reads > {{lane}}.out", { with: index, outputs: ["*.out"] }).setName("align")
        .mergeGroups("sample")
        .runShell("cat *.out > {{sample}}.all", { outputs: ["*.all"] }).setName("merge");
      await merged.publishAt("results/merged", { flat: true });
      await index.runShell("wc -c ref.idx > size", { outputs: ["size"] }).setName("size").publishAt("results/size", { flat: true });
      ${rest}`),
  });

const counts = ({ steps }) =>
  steps.map(({ name, reused, toRun, waiting }) => `${name} ${reused}/${toRun}${waiting ? "+" : ""}`).join(", ");

/** All of a project but for what only remembers hashes, and SQLite's shared memory. */
const snapshot = (cwd: string) =>
  readdirSync(cwd, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !/stamps|-shm$|-wal$/.test(join(entry.parentPath, entry.name)))
    .map(
      ({ parentPath, name }) =>
        `${join(parentPath, name)} ${createHash("sha1")
          .update(readFileSync(join(parentPath, name)))
          .digest("hex")}`,
    )
    .sort();

test("a dry run says what the same command then does, and changes nothing", async () => {
  const cwd = lab();
  const dry = async (...flags: string[]) => {
    const before = snapshot(cwd);
    const report = await rastroJson(["run", "w.ts", "--dry-run", ...flags], { cwd });
    expect(snapshot(cwd)).toEqual(before);
    return report;
  };
  expect(counts(await dry("--resume"))).toBe("index 0/1, align 0/0+, merge 0/0+, size 0/0+");
  expect(existsSync(join(cwd, ".rastro"))).toBe(false);
  await rastroJson(["run", "w.ts"], { cwd });
  expect((await dry()).steps[0].reasons).toEqual(["--resume was not given"]);

  writeFileSync(join(cwd, "sheet.csv"), `${SHEET}C,1,c1.txt\n`);
  writeFileSync(join(cwd, "b1.txt"), "b1, mended\n");
  const report = await dry("--resume");
  expect(counts(report)).toBe("index 1/0, align 2/2, merge 1/0+, size 1/0");
  expect(report.steps[1]).toMatchObject({
    groups: ["B1", "C1"],
    reasons: ["input reads changed, on B1", "the step has not run on this group before, on C1"],
  });
  const { steps } = await rastroJson(["run", "w.ts", "--resume"], { cwd });
  expect(steps.find(({ name }) => name === "align")).toMatchObject({
    reused: 2,
    ranAgainBecause: report.steps[1].reasons,
  });

  const quiet = await rastro(["run", "w.ts", "--resume"], { cwd });
  expect(quiet.stderr.trim().split("\n").slice(1)).toEqual([
    "Nothing had to run again: 9 program tasks reused.",
    expect.stringMatching(/succeeded in/),
  ]);
  const preview = await rastroJson(["run", "w.ts", "--resume", "--preview", "1"], { cwd });
  expect(preview.steps.filter(({ name }) => /index|align/.test(name))).toMatchObject([{ reused: 1 }, { reused: 1 }]);

  expect(counts(await dry("--rerun", "merge"))).toBe("index 1/0, align 4/0, merge 0/3, size 1/0");
  const again = await rastro(["run", "w.ts", "--rerun", "align", "--rerun", "alings"], { cwd });
  expect(again.stderr).toMatch(
    /Ran again:\n {2}align: --rerun names it\n\n[\s\S]*--rerun names "alings", and the run has no such step/,
  );
  expect(again.status).toBe(2);
});

test("a dry run stops where the script needs a value, and names missing programs and inputs", async () => {
  const cwd = lab(`
      await ctx.fileGroup(FileGroupTemplate.ofFile("absent.txt")).runCommand(["no-such-tool"]).saveFilesAt("out");
      await merged.count().catch(() => console.log("handled"));
      await merged.runCommand(["true"]).setName("later").count();`);
  const { status, stdout, stderr } = await rastro(["run", "w.ts", "--dry-run"], { cwd });
  expect(stderr).toMatch(/absent\.txt does not exist[\s\S]*"no-such-tool" was not found/);
  expect(stdout).toMatch(/The script needs the count of "merge" \(w\.ts:\d+\), which does not exist yet/);
  expect([status, /handled|later/.test(stdout)]).toEqual([2, false]);
  rmSync(join(cwd, "a2.txt"));
  expect((await rastro(["run", "w.ts", "--dry-run"], { cwd })).stderr).toMatch(/a2\.txt does not exist/);
});

test("a dry run takes nothing from the place of a save that it has skipped", async () => {
  const cwd = lab(`
      const own = ctx.fileGroup(FileGroupTemplate.ofFile("a1.txt")).runShell("true").setName("own");
      await ctx.fileGroup(FileGroupTemplate.ofFile("results/size/size")).runShell("cat size").setName("reads")
        .union(own).saveFilesAt("out");`);
  const dry = async () => counts(await rastroJson(["run", "w.ts", "--resume", "--dry-run"], { cwd }));
  expect(await dry()).toMatch(/own 0\/1, reads 0\/0\+$/);
  await rastroJson(["run", "w.ts"], { cwd });
  writeFileSync(join(cwd, "ref.txt"), "longer\n");
  expect(await dry()).toMatch(/own 1\/0, reads 0\/0\+$/);
});

test("under --keep-going, what does not depend on a failure is published, also by later actions", async () => {
  const cwd = lab('await merged.publishAt("results/again");');
  writeFileSync(join(cwd, "a2.txt"), "bad\n");
  const { errors } = await rastroJson(["run", "w.ts", "--keep-going"], { cwd, status: 1 });
  expect(errors).toMatchObject([{ step: "align" }]);
  const published = (dir: string) => readdirSync(join(cwd, "results", dir)).filter((name) => !name.startsWith("."));
  expect(["merged", "size", "again"].map(published)).toEqual([["B.all"], ["size"], ["B"]]);
  const rows = await rastroJson(["sql", "SELECT group_name FROM rastro_tasks WHERE status = 'failed'"], { cwd });
  expect(JSON.stringify(rows).match(/A2/g)).toHaveLength(1);
});
