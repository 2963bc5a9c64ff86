import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, chownSync, existsSync, mkdirSync, readdirSync, rmSync, statSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeEach, expect, type TestContext, test } from "vitest";
import { workflowText } from "../cli/workflow-text.ts";
import { needPrograms, needRoot } from "../support/needs.ts";
import { project, rastro, rastroJson } from "../support/product.ts";

const OTHER = 65534;
const OWN_FILES = ["./p.txt", "./w.ts"];
/** While its workspace holds a file, the workflow lists what another account can read. */
const workflow = workflowText(
  `await ctx.fileGroup(FileGroupTemplate.ofFile("p.txt")).runShell("wc p.txt > n").publishAt("out");
  writeFileSync(ctx.tempDir + "/scratch", "patient 17");
  return String(spawnSync("find", [".", "-type", "f", "-readable"], { uid: ${OTHER}, gid: ${OTHER} }).stdout);`,
  { top: 'import { spawnSync } from "node:child_process"; import { writeFileSync } from "node:fs";' },
);

beforeEach(() => {
  const before = process.umask(0o022);
  return () => void process.umask(before);
});

function openProject(context: TestContext) {
  needRoot(context);
  needPrograms(context, "find");
  const cwd = project({ "p.txt": "patient 17\n", "w.ts": workflow });
  for (const folder of [cwd, dirname(cwd)]) chmodSync(folder, 0o755);
  chmodSync(join(cwd, "p.txt"), 0o600);
  return cwd;
}

const isData = (path: string) =>
  path !== "" && !OWN_FILES.includes(path) && !/^\.\/out\/|(format|closed)\.json$/.test(path);
const modeOf = (...path: string[]) => (statSync(join(...path)).mode & 0o7777).toString(8);

function readableBy(cwd: string, gid = OTHER) {
  const { stdout } = spawnSync("find", [".", "-type", "f", "-readable"], { cwd, uid: OTHER, gid, encoding: "utf8" });
  expect(stdout).toContain("./w.ts");
  return stdout.split("\n").filter(isData);
}

const layouts: Record<string, string>[] = [
  {},
  { RASTRO_HOME: "." },
  {
    RASTRO_HOME: "state/home",
    RASTRO_REPOSITORY: "lab/files.git",
    RASTRO_WORKSPACE: "scratch",
    RASTRO_STORE: "lab/record.db",
  },
];

test.for(layouts)("with %j, another account reads nothing of a run, during it or after", async (env, context) => {
  const cwd = openProject(context);
  const { stdout, stderr } = await rastro(["run", "w.ts", "--json"], { cwd, env });
  expect(JSON.parse(stdout).result).toContain("./w.ts");
  expect(JSON.parse(stdout).result.split("\n").filter(isData)).toEqual([]);
  await rastroJson(["copy", "latest", "--to", "copy.db"], { cwd, env });
  expect([readableBy(cwd), modeOf(cwd), stderr]).toEqual([[], "755", expect.not.stringContaining("chmod")]);
  const published = readdirSync(join(cwd, "out"), { recursive: true, encoding: "utf8" });
  const modes = ["n", "p.txt"].map((name) =>
    modeOf(cwd, "out", `${published.find((path) => path.endsWith(`/${name}`))}`),
  );
  expect(modes).toEqual(["644", "600"]);
});

test.for(layouts)("with %j, a run closes an open record once, and its advice opens it", async (env, context) => {
  const cwd = openProject(context);
  await rastroJson(["run", "w.ts"], { cwd, env });
  rmSync(join(cwd, env.RASTRO_HOME ?? ".rastro", "closed.json"));
  execFileSync("chmod", ["-R", "go+rX", "."], { cwd });
  const open = readableBy(cwd);
  expect(open).not.toEqual([]);
  await rastroJson(["runs"], { cwd, env });
  await rastro(["run", "w.ts", "--dry-run"], { cwd, env });
  expect(readableBy(cwd)).toEqual(open);

  const { stderr } = await rastro(["run", "w.ts"], { cwd, env });
  expect([readableBy(cwd), readableBy(cwd, 0), modeOf(cwd)]).toEqual([[], [], "755"]);
  execFileSync("sh", ["-c", `${/run: (chmod .*?)\. For/.exec(stderr)?.[1]}`]);
  expect((await rastro(["run", "w.ts"], { cwd, env })).stderr).not.toContain("chmod");
  expect(readableBy(cwd, 0)).toContainEqual(expect.stringMatching(/\.db$/));
  expect(readableBy(cwd)).toEqual([]);
});

test("a repository that the home only links to is closed too", async (context) => {
  const cwd = openProject(context);
  for (const name of [".rastro", "large-disk"]) mkdirSync(join(cwd, name));
  symlinkSync("../large-disk", join(cwd, ".rastro/repository.git"));
  await rastroJson(["run", "w.ts"], { cwd });
  expect(readableBy(cwd)).toEqual([]);
});

test("a home in a group's folder is open to that group alone", async (context) => {
  const cwd = openProject(context);
  chownSync(cwd, 0, 4000);
  chmodSync(cwd, 0o2775);
  await rastroJson(["run", "w.ts"], { cwd });
  expect([modeOf(cwd, ".rastro"), readableBy(cwd)]).toEqual(["2770", []]);
  expect(readableBy(cwd, 4000)).toContain("./.rastro/provenance.db");
});

test("a run changes the mode of no folder that is someone else's or holds other files", async (context) => {
  const cwd = openProject(context);
  for (const name of ["theirs", "mixed/notes"]) mkdirSync(join(cwd, name), { recursive: true });
  chownSync(join(cwd, "theirs"), 4001, 4001);
  for (const home of ["theirs", "mixed"]) await rastroJson(["run", "w.ts", "--home", home], { cwd });
  expect((await rastro(["run", "w.ts"], { cwd, env: { RASTRO_REPOSITORY: "mixed" } })).status).not.toBe(0);
  expect(["theirs", "mixed", "mixed/notes"].map((name) => modeOf(cwd, name))).toEqual(["755", "755", "755"]);
  expect([modeOf(cwd, "mixed/provenance.db"), existsSync(join(cwd, "mixed/objects"))]).toEqual(["600", false]);
});
