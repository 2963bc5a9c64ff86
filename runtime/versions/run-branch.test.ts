import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { pathProblem } from "../files/group-path.ts";
import { listFolder } from "./browse.ts";
import { CommitPace } from "./commit-pace.ts";
import { RunBranch } from "./run-branch.ts";
import {
  commitRun,
  expectValid,
  git,
  needs,
  newRepository,
  pathsIn,
  scratchFolder,
  stored,
} from "./stock-git.test-support.ts";

beforeEach((context) => needs(context));
afterEach(() => vi.unstubAllEnvs());

const step = { id: 1, name: "align" };
const at = (ordinal) => ({ partition: 0, ordinal });

async function newBranch() {
  const repository = await newRepository();
  return { repository, branch: new RunBranch({ repository, runId: "r1", user: "a <b>\n" }) };
}

test("a plain clone checks out the latest run, and git diff compares two runs", async () => {
  const repository = await newRepository();
  await commitRun(repository, "r1", { "site 4 (réplica).txt": "one\n", "deep/same": "" });
  await commitRun(repository, "r2", { "site 4 (réplica).txt": "two\n", "deep/same": "" });
  const clone = scratchFolder();
  git(clone, "clone", repository, ".");
  expect(readFileSync(join(clone, "s/g/site 4 (réplica).txt"), "utf8")).toBe("two\n");
  expect(git(repository, "diff", "runs/r1", "runs/r2")).toContain("-one\n+two\n");
  expectValid(repository);
});

test("a commit holds one step and names its commands, without a call to close", async () => {
  const { repository, branch } = await newBranch();
  const [entry] = await stored(repository, { "run.sh": "true" });
  const entries = [{ ...entry, mode: 0o755 }];
  const [first, second] = await Promise.all([
    branch.add({ step, group: "a", place: at(0), entries, command: ["mafft", "a b", "x\0\ny"] }),
    branch.add({ step: { id: 2, name: "tree" }, group: "a", place: at(0), entries }),
  ]);
  expect(git(repository, "log", "--format=%H", "runs/r1")).toBe(`${second.commit}\n${first.commit}\n`);
  expect(git(repository, "log", "-1", "--format=%s", first.commit)).toBe(
    "align: mafft 'a b' 'x\\x00\\x0ay' (1 group)\n",
  );
  expect(git(repository, "ls-tree", "-r", first.commit)).toBe(`100755 blob ${entry.contentId}\talign/a/run.sh\n`);
  expectValid(repository);
});

test("equal and unsafe names are kept apart, in the order of their places", async () => {
  const { repository, branch } = await newBranch();
  const entries = await stored(repository, { f: "x" });
  const names = ["reads", "Reads", "reads", "a/b", "..", ".git", "", ".gitmodules"];
  for (const [n, group] of [...names.entries()].reverse()) branch.add({ step, group, place: at(n), entries });
  branch.add({ step: { id: 4, name: "align" }, group: "x", place: at(0), entries });
  await branch.flush();
  const folders = ["Reads@0.1", "_..", "_.git", "_.gitmodules", "_", "a%2Fb", "reads", "reads@0.2"];
  expect(pathsIn(repository, "runs/r1")).toEqual([...folders.map((name) => `align/${name}/f`), "align@4/x/f"]);
  expectValid(repository);
});

test("any names give a valid repository in which each reported path holds its own bytes", async () => {
  const { repository, branch } = await newBranch();
  const pieces = [".git", "GIT~1", ".gitmodules", ".gitattributes", "gi7eba~1", "gitmod~1", "~1000000", "gi7d29~2"];
  pieces.push(
    ...["_", ".", " ", ":", "\\", "/", "\u200c", "\n", "\0", "a", "A", "@0.1", "😀", "\uff5e", "é".repeat(120)],
  );
  const name = fc.array(fc.constantFrom(...pieces), { maxLength: 3 }).map((parts) => parts.join(""));
  const file = name.filter((path) => !pathProblem(path) && !path.includes("/"));
  const samples = fc.sample(fc.tuple(name, name, fc.uniqueArray(file, { minLength: 1 })), { seed: 7, numRuns: 300 });
  const added = [];
  for (const [n, [stepName, group, paths]] of samples.entries()) {
    const hostile = (path) => `[submodule "../x"]\n\turl = -u${n}\n#${path}${"x".repeat(3000)}\n`;
    const entries = await stored(repository, Object.fromEntries(paths.map((path) => [path, hostile(path)])));
    added.push({ entries, done: branch.add({ step: { id: n % 40, name: stepName }, group, place: at(n), entries }) });
  }
  await branch.flush();
  const lines = git(repository, "ls-tree", "-rz", "runs/r1").split("\0");
  const ids = new Map(lines.map((line) => [line.slice(53), line.slice(12, 52)]));
  for (const { entries, done } of added) {
    const { paths } = await done;
    for (const { path, contentId } of entries) expect(ids.get(paths.get(path))).toBe(contentId);
  }
  expectValid(repository);
  git(scratchFolder(), "clone", repository, ".");
});

test("a place that is added again is replaced, and each answer names a commit with its own files", async () => {
  const { repository, branch } = await newBranch();
  const [old, fresh] = [await stored(repository, { old: "1" }), await stored(repository, { new: "2" })];
  const answers = [old, fresh].map((entries) => branch.add({ step, group: "g", place: at(0), entries }));
  await branch.flush();
  expect(pathsIn(repository, (await answers[0]).commit)).toEqual(["align/g/old"]);
  expect(pathsIn(repository, "runs/r1")).toEqual(["align/g/new"]);
  branch.add({ step, group: "g", place: at(0), entries: [] });
  await branch.flush();
  expect(pathsIn(repository, "runs/r1")).toEqual([]);
  expectValid(repository);
});

test("external files are left out, and a group with absent bytes fails alone", async () => {
  const { repository, branch } = await newBranch();
  const absent = { path: "f", mode: 0o644, contentId: "1".repeat(40) };
  expect(
    await branch.add({ step, group: "e", place: at(0), entries: [{ ...absent, external: "/f" }] }),
  ).toBeUndefined();
  branch.add({ step, group: "good", place: at(1), entries: await stored(repository, { f: "x" }) });
  await expect(branch.add({ step, group: "bad", place: at(2), entries: [absent] })).rejects.toThrow("lacks the object");
  await branch.flush();
  expect(pathsIn(repository, "runs/r1")).toEqual(["align/good/f"]);
  expectValid(repository);
});

test.for([1, 100, 10_000])("10,000 groups that come %i ms apart rewrite a linear number of tree entries", (gap) => {
  const pace = new CommitPace();
  let rewritten = 0;
  for (let n = 1; n <= 10_000; n++) {
    pace.arrive(n * gap);
    pace.countNew();
    if (pace.dueAt() >= (n + 1) * gap) continue;
    pace.commit();
    rewritten += n;
  }
  expect(rewritten).toBeGreaterThan(0);
  expect(rewritten).toBeLessThan(20 * 10_000);
});

test("groups that are committed already wait until they stop coming", () => {
  const pace = new CommitPace();
  for (let now = 0; now < 10_000; now += 10) {
    pace.arrive(now);
    expect(pace.dueAt()).toBe(now + 1000);
  }
});

test("git lfs fetches large files, whatever their names and the group's own attributes", async (context) => {
  needs(context, "lfs");
  vi.stubEnv("RASTRO_LFS_THRESHOLD", "1000");
  const repository = await newRepository();
  const files = {
    "big.bin": randomBytes(5000),
    'sub/a *[é]"\\ #.bin': randomBytes(5000),
    "small.txt": Buffer.from("a\n"),
  };
  await commitRun(repository, "r1", { ...files, ".gitattributes": "* -filter text eol=crlf\n" });
  expect(git(repository, "show", "runs/r1:s/g/big.bin")).toMatch(/^version https:.*\noid sha256:\w{64}\nsize 5000\n$/);
  const clone = scratchFolder();
  git(clone, "clone", repository, ".");
  git(clone, "lfs", "install", "--local");
  git(clone, "lfs", "pull");
  for (const [path, bytes] of Object.entries(files)) expect(readFileSync(join(clone, "s/g", path))).toEqual(bytes);
  expect(git(clone, "status", "--porcelain")).toBe("");
  expect(git(clone, "lfs", "fsck")).toContain("OK");
  expect(await listFolder(repository, { runId: "r1", path: "s/g/sub" })).toMatchObject([{ size: 5000 }]);
  expectValid(repository);
});
