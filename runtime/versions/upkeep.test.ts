import { randomBytes } from "node:crypto";
import { readdirSync, renameSync, rmSync, truncateSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import * as wholeFile from "../disk/whole-file.ts";
import { contentIdOfBytes } from "./content-id.ts";
import { collectGarbage } from "./garbage.ts";
import { findPointer, lfsPath } from "./lfs.ts";
import { packLooseObjects } from "./pack.ts";
import { loosePath } from "./read-object.ts";
import { completeMirror } from "./repository.ts";
import { commitRun, expectValid, git, needs, newRepository, stored } from "./stock-git.test-support.ts";
import { deleteRunBranch, verifyCommit, verifyContent } from "./upkeep.ts";

beforeEach((context) => {
  needs(context);
  vi.stubEnv("RASTRO_LFS_THRESHOLD", "1000");
  onTestFinished(() => vi.unstubAllEnvs());
});

const idOf = (content) => contentIdOfBytes(Buffer.from(content));
const anHourAgo = () => new Date(Date.now() - 3_600_000);

function age(repository) {
  for (const path of readdirSync(repository, { recursive: true })) utimesSync(join(repository, path), 1000, 1000);
}

test("a damaged or missing object is reported, and storing its bytes again repairs it", async () => {
  const repository = await newRepository();
  const files = { cut: "cut short", lost: "lost", big: randomBytes(2000) };
  const commit = await commitRun(repository, "r1", files);
  expect(await verifyCommit(repository, commit)).toEqual([]);
  truncateSync(loosePath(repository, idOf(files.cut)), 10);
  rmSync(loosePath(repository, idOf(files.lost)));
  writeFileSync(lfsPath(repository, findPointer(repository, idOf(files.big)).oid), Buffer.alloc(2000));
  expect((await verifyCommit(repository, commit)).sort()).toEqual(
    [
      `The Git LFS content ${idOf(files.big)} (in s/g/) is damaged.`,
      `The blob ${idOf(files.cut)} (s/g/cut) is damaged.`,
      `The blob ${idOf(files.lost)} (s/g/lost) is missing.`,
    ].sort(),
  );
  await stored(repository, files);
  expect(await verifyCommit(repository, commit)).toEqual([]);
  expectValid(repository);
});

const forms = {
  loose: () => {},
  "packed by Rastro": (repository) => packLooseObjects(repository, { atLeast: 1 }),
  "packed by git": (repository) => git(repository, "gc"),
};

test.for(Object.keys(forms))("garbage that is %s goes, and what a ref or the caller needs stays", async (form) => {
  const repository = await newRepository();
  const [keptLarge, deadLarge, sparedLarge] = [randomBytes(2000), randomBytes(2000), randomBytes(2000)];
  const kept = await commitRun(repository, "r1", { a: "shared", keptLarge });
  await commitRun(repository, "r2", { a: "shared", b: "dead", c: "spared", deadLarge, sparedLarge });
  await forms[form](repository);
  expect(await deleteRunBranch(repository, "r2")).toBe(true);
  expect(await deleteRunBranch(repository, "r2")).toBe(false);
  expect(git(repository, "rev-parse", "HEAD").trim()).toBe(kept);
  age(repository);
  const keep = [idOf("spared"), idOf(sparedLarge)];
  // The commit, three trees, "dead", two pointers and the attributes.
  expect(await collectGarbage(repository, { keep, newerThan: anHourAgo() })).toMatchObject({
    objects: 8,
    lfsObjects: 1,
  });
  for (const content of ["dead", deadLarge]) expect(await verifyContent(repository, idOf(content))).toBe("missing");
  for (const id of keep) expect(await verifyContent(repository, id)).toBe("intact");
  expect(await verifyCommit(repository, kept)).toEqual([]);
  expectValid(repository);
});

test.for(Object.keys(forms))("old garbage that is %s stays once a running run has found it present", async (form) => {
  const repository = await newRepository();
  const files = { small: "found", large: randomBytes(2000) };
  await commitRun(repository, "r1", files);
  await forms[form](repository);
  await deleteRunBranch(repository, "r1");
  age(repository);
  const entries = await stored(repository, files);
  await collectGarbage(repository, { keep: [], newerThan: anHourAgo() });
  for (const { contentId } of entries) expect(await verifyContent(repository, contentId)).toBe("intact");
  expectValid(repository);
});

test("an LFS object stays that a run stores anew during the sweep, although its link gives it an old time", async () => {
  const repository = await newRepository();
  const files = { a: randomBytes(2000), b: randomBytes(2000) };
  await commitRun(repository, "r1", files);
  const objects = Object.values(files).map((bytes) => lfsPath(repository, findPointer(repository, idOf(bytes)).oid));
  await deleteRunBranch(repository, "r1");
  age(repository);
  const { moveInto } = wholeFile;
  const spy = vi.spyOn(wholeFile, "moveInto").mockImplementation((from, to) => {
    moveInto(from, to);
    if (!objects.includes(from)) return;
    const draft = join(repository, "draft");
    writeFileSync(draft, from === objects[0] ? files.b : files.a);
    utimesSync(draft, 1000, 1000);
    renameSync(draft, objects[from === objects[0] ? 1 : 0]);
  });
  onTestFinished(() => spy.mockRestore());
  expect(await collectGarbage(repository, { keep: [], newerThan: anHourAgo() })).toMatchObject({ lfsObjects: 1 });
});

test("a user's tag keeps a deleted run's files", async () => {
  const repository = await newRepository();
  const commit = await commitRun(repository, "r1", { a: "published" });
  git(repository, "-c", "user.name=t", "-c", "user.email=t@example.org", "tag", "-m", "paper", "paper", commit);
  await deleteRunBranch(repository, "r1");
  age(repository);
  expect(await collectGarbage(repository, { keep: [], newerThan: anHourAgo() })).toMatchObject({ objects: 0 });
  expect(git(repository, "show", "paper:s/g/a")).toBe("published");
});

test("packs of any name are read, such as those of git's maintenance", async () => {
  const repository = await newRepository();
  const commit = await commitRun(repository, "r1", { a: "packed" });
  for (const _ of [1, 2]) git(repository, "maintenance", "run", "--task=loose-objects");
  expect(readdirSync(join(repository, "objects/pack"))).toContainEqual(expect.stringMatching(/^loose-.*idx$/));
  expect(await verifyCommit(repository, commit)).toEqual([]);
  expect(await verifyContent(repository, idOf("packed"))).toBe("intact");
});

test("what a work tree has committed, has staged or has only in its reflog stays", async () => {
  const repository = await newRepository();
  await commitRun(repository, "r1", { a: "checked out" });
  await commitRun(repository, "r2", { a: "dead" });
  const tree = join(repository, "../tree");
  git(repository, "worktree", "add", "--detach", tree, "runs/r1");
  const stage = (text) => {
    writeFileSync(join(tree, "notes"), text);
    git(tree, "add", "notes");
  };
  const commit = ["-c", "user.name=t", "-c", "user.email=t@example.org", "commit", "-m", "notes"];
  stage("amended");
  git(tree, ...commit);
  stage("committed");
  git(tree, ...commit, "--amend");
  stage("staged");
  git(tree, "update-index", "--index-version", "4");
  for (const runId of ["r1", "r2"]) await deleteRunBranch(repository, runId);
  age(repository);
  await collectGarbage(repository, { keep: [], newerThan: anHourAgo() });
  const texts = ["checked out", "amended", "committed", "staged", "dead"];
  const conditions = await Promise.all(texts.map((text) => verifyContent(repository, idOf(text))));
  expect(conditions).toEqual(["intact", "intact", "intact", "intact", "missing"]);
  expectValid(tree);
});

test("a mirror is a whole backup, also after it has fetched more", async (context) => {
  needs(context, "lfs");
  const repository = await newRepository();
  const mirror = join(repository, "../mirror.git");
  const first = await commitRun(repository, "r1", { "deep/a b": randomBytes(2000) });
  git(repository, "clone", "--mirror", `file://${repository}`, mirror);
  git(mirror, "lfs", "fetch", "--all");
  await completeMirror(mirror);
  expect(await verifyCommit(mirror, first)).toEqual([]);
  const second = await commitRun(repository, "r2", { b: randomBytes(2000) });
  git(mirror, "fetch");
  git(mirror, "lfs", "fetch", "--all");
  await completeMirror(mirror);
  expect(await verifyCommit(mirror, second)).toEqual([]);
});

test("nothing is collected while a tree is lost, since what it names is unknown", async () => {
  const repository = await newRepository();
  await commitRun(repository, "r1", { a: "below the lost tree" });
  rmSync(loosePath(repository, git(repository, "rev-parse", "runs/r1:s").trim()));
  age(repository);
  await expect(collectGarbage(repository, { keep: [], newerThan: anHourAgo() })).rejects.toThrow("lacks the object");
  expect(await verifyContent(repository, idOf("below the lost tree"))).toBe("intact");
});

test("a very large object survives when git's pack around it is collected", async () => {
  vi.stubEnv("RASTRO_LFS_THRESHOLD", "");
  const repository = await newRepository();
  const kept = await commitRun(repository, "r1", { large: Buffer.alloc(17 << 20, "large") });
  await commitRun(repository, "r2", { a: "dead" });
  git(repository, "repack", "-ad");
  await deleteRunBranch(repository, "r2");
  age(repository);
  expect(await collectGarbage(repository, { keep: [], newerThan: anHourAgo() })).toMatchObject({ objects: 5 });
  expect(await verifyCommit(repository, kept)).toEqual([]);
  expectValid(repository);
});
