import { randomBytes } from "node:crypto";
import { readdirSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { changedPaths, listCommits, listFolder, lookUp, streamContent } from "./browse.ts";
import { contentIdOfBytes } from "./content-id.ts";
import { eraseContents } from "./garbage.ts";
import { packsOf } from "./layout.ts";
import { looseIds, packLooseObjects } from "./pack.ts";
import { RunBranch } from "./run-branch.ts";
import { commitRun, expectValid, git, needs, newRepository, stored } from "./stock-git.test-support.ts";

beforeEach((context) => needs(context));
afterEach(() => vi.unstubAllEnvs());

const text = Array.from({ length: 9000 }, (_, n) => `line ${n * n}\n`).join("");
const repack = {
  "loose objects": () => {},
  "Rastro's packs": async (repository) => expect(await packLooseObjects(repository, { atLeast: 1 })).toBeGreaterThan(4),
  "git's packs with offset deltas": (repository) => git(repository, "gc", "--aggressive"),
  "git's packs with id deltas": (repository) =>
    git(repository, "-c", "repack.useDeltaBaseOffset=false", "repack", "-ad"),
};

test.for(Object.keys(repack))("files are listed and read from %s", async (form) => {
  vi.stubEnv("RASTRO_LFS_THRESHOLD", "2000000");
  const repository = await newRepository();
  const files = {
    a: Buffer.from(text),
    b: Buffer.from(`${text}more`),
    c: Buffer.from(`first${text}`),
    empty: Buffer.alloc(0),
    large: randomBytes(1_500_000),
    lfs: randomBytes(2_100_000),
    noise: randomBytes(20_000),
    zeros: Buffer.alloc(1_900_000),
  };
  await commitRun(repository, "r1", files);
  await repack[form](repository);
  expect(await listFolder(repository, { runId: "r1", path: "s/g" })).toMatchObject(
    Object.entries(files).map(([name, bytes]) => ({ name, size: bytes.length, contentId: contentIdOfBytes(bytes) })),
  );
  for (const [name, bytes] of Object.entries(files)) {
    const read = await buffer(
      streamContent(repository, await lookUp(repository, { runId: "r1", path: `s/g/${name}` })),
    );
    expect(read.equals(bytes), name).toBe(true);
  }
  expectValid(repository);
});

test("many small packs are joined, and erasing a packed content leaves the others", async () => {
  const repository = await newRepository();
  for (let n = 0; n < 50; n++) {
    await stored(repository, { f: `${n}` });
    await packLooseObjects(repository, { atLeast: 1 });
  }
  expect(readdirSync(packsOf(repository))).toHaveLength(2);
  await eraseContents(repository, new Set([contentIdOfBytes(Buffer.from("7"))]));
  const left = git(repository, "cat-file", "--batch-all-objects", "--batch=").trim().split(/\s+/).map(Number);
  expect(left.sort((a, b) => a - b)).toEqual([...Array(50).keys()].filter((n) => n !== 7));
});

test("packing waits for many objects, and a packed object is not written again", async () => {
  const repository = await newRepository();
  await commitRun(repository, "r1", { a: "1" });
  expect(await packLooseObjects(repository)).toBe(0);
  const many = Object.fromEntries(Array.from({ length: 1000 }, (_, n) => [`f${n}`, `${n}`]));
  await commitRun(repository, "r2", many);
  await packLooseObjects(repository);
  await stored(repository, many);
  expect(looseIds(repository)).toEqual([]);
  expect(readdirSync(packsOf(repository))).toHaveLength(2);
  expect(git(repository, "show", "runs/r2:s/g/f999")).toBe("999");
  expectValid(repository);
});

test("a run's commits are listed as git lists them", async () => {
  const repository = await newRepository();
  const branch = new RunBranch({ repository, runId: "r1", user: "tester" });
  for (const files of [{ a: "1" }, { a: "1", b: "1" }, { a: "22", b: "1" }, { b: "1" }]) {
    const entries = await stored(repository, files);
    branch.add({ step: { id: 1, name: "s" }, group: "g", place: { partition: 0, ordinal: 0 }, entries });
  }
  await branch.flush();
  const ids = git(repository, "rev-list", "runs/r1").trim().split("\n");
  expect(await listCommits(repository, { runId: "r1" })).toMatchObject(ids.map((id) => ({ id, author: "tester" })));
});

test("two commits or two folders are compared file by file", async () => {
  const repository = await newRepository();
  const commit = await commitRun(repository, "r1", { same: "1", gone: "1", x: "1", "p/f": "1", "q/f": "2" });
  await commitRun(repository, "r2", { same: "1", "x/y": "1", "p/f": "3", "q/f": "2" });
  const changes = await changedPaths(repository, { commit }, { runId: "r2" });
  expect(changes.map(({ kind, path }) => `${kind} ${path}`)).toEqual([
    "removed s/g/gone",
    "changed s/g/p/f",
    "removed s/g/x",
    "added s/g/x/y",
  ]);
  expect(await changedPaths(repository, { commit, path: "s/g/p" }, { commit, path: "s/g/q" })).toMatchObject([
    { kind: "changed", path: "f", before: { path: "s/g/p/f" }, after: { path: "s/g/q/f" } },
  ]);
});

test("a wrong run, commit or path is named in the error", async () => {
  const repository = await newRepository();
  expect(await listFolder(repository, { runId: "none" })).toEqual([]);
  await expect(listFolder(repository, { runId: "../../../config" })).rejects.toThrow("is not a run id");
  await expect(listFolder(repository, { commit: "../x" })).rejects.toThrow("is not a commit");
  await expect(listFolder(repository, { runId: "none", path: "a" })).rejects.toThrow('no folder "a" in run none');
});
